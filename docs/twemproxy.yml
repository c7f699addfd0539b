# Three tmcache nodes behind one address. docs/scaling.md explains the settings.
cache:
  listen: 127.0.0.1:22122
  hash: fnv1a_64
  distribution: ketama
  timeout: 400
  auto_eject_hosts: true
  server_failure_limit: 2
  server_retry_timeout: 30000
  servers:
    - 127.0.0.1:11211:1 node1
    - 127.0.0.1:11212:1 node2
    - 127.0.0.1:11213:1 node3
