apiVersion: v1
kind: Service
metadata:
  name: {{ include "tmcache.name" . }}
  labels: {{ include "tmcache.labels" . }}
spec:
  clusterIP: None
  # A pod serves while it saves and loads. Without its name, clients that hash over the names would move most keys.
  publishNotReadyAddresses: true
  selector: {{ include "tmcache.labels" . }}
  ports:
    - {name: memcached, port: 11211}
    - {name: admin, port: 9150}
