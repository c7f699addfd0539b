# Three nodes that stay warm through a rollout. Clients hash over tmcache-0.tmcache:11211 and so on.
apiVersion: v1
kind: Service
metadata:
  name: tmcache
spec:
  clusterIP: None
  selector:
    app: tmcache
  ports:
    - name: memcached
      port: 11211
    - name: admin
      port: 9150
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tmcache
spec:
  serviceName: tmcache
  replicas: 3
  selector:
    matchLabels:
      app: tmcache
  template:
    metadata:
      labels:
        app: tmcache
    spec:
      # Longer than --snapshot-timeout.
      terminationGracePeriodSeconds: 60
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65534
      containers:
        - name: tmcache
          image: tmcache # push the result of `make image` to your registry, and name it here
          args:
            - --memory=2048
            - --threads=2
            - --snapshot=/var/lib/tmcache/snapshot
            - --snapshot-timeout=50
            - --admin=0.0.0.0:9150
          ports:
            - name: memcached
              containerPort: 11211
            - name: admin
              containerPort: 9150
          resources:
            requests:
              cpu: "1"
              memory: 2560Mi
            limits:
              # --memory, a tenth more for a restart, the buffers, and pages on their way to the disk.
              memory: 2560Mi
          readinessProbe:
            httpGet:
              path: /healthz
              port: admin
            periodSeconds: 1
          livenessProbe:
            httpGet:
              path: /healthz
              port: admin
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
          volumeMounts:
            - name: state
              mountPath: /var/lib/tmcache
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            # Twice --memory leaves room for the changes during a save.
            storage: 4Gi
