name: tmcache
arch: ${ARCH}
version: ${VERSION}
section: web
priority: optional
maintainer: tmcache maintainers
description: |
  memcached-compatible cache server with selectable eviction policies
  The package includes tmbench, which compares policies and servers.
contents:
  - src: dist/linux-${ARCH}/*
    dst: /usr/bin/
    expand: true
  - src: config/tmcache.example.toml
    dst: /etc/tmcache/tmcache.toml
    type: config|noreplace
  - src: cmd/packaging/tmcache.service
    dst: /lib/systemd/system/tmcache.service
  - src: cmd/packaging/tmcache.socket
    dst: /lib/systemd/system/tmcache.socket
  - src: dist/man/*
    dst: /usr/share/man/man1/
  - src: config/tmcache.example.toml
    dst: /usr/share/doc/tmcache/tmcache.example.toml
  - src: docs/*
    dst: /usr/share/doc/tmcache/
scripts:
  postinstall: cmd/packaging/postinst
  preremove: cmd/packaging/prerm
  postremove: cmd/packaging/postrm
