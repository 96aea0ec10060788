# All three files need this secret:
#   kubectl create secret generic askde --from-file=token --from-file=worker-token --from-file=redis-password
apiVersion: v1
kind: Service
metadata:
  name: askde-redis
spec:
  clusterIP: None
  selector: { app: askde-redis }
  ports: [{ port: 6379 }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: askde-redis
spec:
  serviceName: askde-redis
  replicas: 1
  selector:
    matchLabels: { app: askde-redis }
  template:
    metadata:
      labels: { app: askde-redis }
    spec:
      securityContext: { runAsNonRoot: true, runAsUser: 999, fsGroup: 999 }
      containers:
        - name: redis
          image: valkey/valkey:9
          # The settings go in on stdin, which keeps the password out of the arguments.
          # Each of its bytes is escaped, so it may hold quotes or end in a newline.
          command: [sh, -c]
          args:
            - |
              escaped=$(printf %s "$REDISCLI_AUTH" | od -An -v -tx1 | tr -d ' \n' | sed 's/../\\x&/g')
              exec valkey-server - <<END
              dir /data
              appendonly yes
              appendfsync always
              maxmemory 3gb
              maxmemory-policy noeviction
              requirepass "$escaped"
              END
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: { name: askde, key: redis-password }
          readinessProbe:
            exec:
              command: [sh, -c, valkey-cli ping | grep -q PONG]
          resources:
            requests: { cpu: 250m, memory: 4Gi }
          volumeMounts: [{ name: data, mountPath: /data }]
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
