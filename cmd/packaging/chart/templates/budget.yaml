apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "tmcache.name" . }}
  labels: {{ include "tmcache.labels" . }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{ include "tmcache.labels" . }}
