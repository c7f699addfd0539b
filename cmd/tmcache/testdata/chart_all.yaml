replicas: 5
memory: 64Mi
imagePullSecrets: [{name: registry}]
snapshot: {enabled: true, skip: ["lock:"]}
flash: {enabled: true, size: 64Mi}
storage: {className: fast}
tls: {secret: certificate}
accounts: {secret: accounts}
extraArgs: [--compress]
nodeSelector: {pool: cache}
tolerations: [{key: cache, operator: Exists}]
podAnnotations: {team: cache}
serviceMonitor: {enabled: true, labels: {release: prometheus}}
prometheusRule: {enabled: true, labels: {release: prometheus}}
