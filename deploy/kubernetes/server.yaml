apiVersion: v1
kind: Service
metadata:
  name: askde
spec:
  selector: { app: askde }
  ports:
    - { name: grpc, port: 7433 }
    - { name: http, port: 7434 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: askde
spec:
  replicas: 2
  selector:
    matchLabels: { app: askde }
  template:
    metadata:
      labels: { app: askde }
    spec:
      # Kubernetes would set variables named ASKDE_..., after the services.
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001 }
      containers:
        - name: server
          image: askde  # your build of deploy/Dockerfile
          args: [
            serve, --listen, "0.0.0.0:7433", --http, "0.0.0.0:7434", --log-format, json,
            --http-name, askde, --http-name, "askde.$(NAMESPACE)",
            --http-name, "askde.$(NAMESPACE).svc", --http-name, "askde.$(NAMESPACE).svc.cluster.local",
          ]
          env:
            - name: NAMESPACE
              valueFrom:
                fieldRef: { fieldPath: metadata.namespace }
            - { name: ASKDE_REDIS, value: "redis://askde-redis:6379" }
            - name: ASKDE_REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: askde, key: redis-password }
            - name: ASKDE_TOKEN
              valueFrom:
                secretKeyRef: { name: askde, key: token }
            - name: ASKDE_WORKER_TOKEN
              valueFrom:
                secretKeyRef: { name: askde, key: worker-token }
          ports: [{ containerPort: 7433 }, { containerPort: 7434 }]
          readinessProbe:
            httpGet: { path: /healthz, port: 7434 }
          # Not /healthz: a restart does not bring Redis back.
          livenessProbe:
            httpGet: { path: /livez, port: 7434 }
            initialDelaySeconds: 60
          resources:
            requests: { cpu: 500m, memory: 512Mi }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: askde
spec:
  minAvailable: 1
  selector:
    matchLabels: { app: askde }
