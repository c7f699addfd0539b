apiVersion: v2
name: tmcache
description: A memcached-compatible cache that stays warm through a rollout
version: 0.1.0
appVersion: latest
kubeVersion: ">=1.25.0-0"
