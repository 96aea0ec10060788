# Create the study first. The pods end when it finishes.
apiVersion: batch/v1
kind: Job
metadata:
  name: askde-workers
spec:
  parallelism: 16
  podFailurePolicy:
    rules:
      - action: Ignore  # a pre-empted pod has handed back its point, and is replaced
        onPodConditions: [{ type: DisruptionTarget, status: "True" }]
  template:
    spec:
      restartPolicy: Never
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001 }
      containers:
        - name: worker
          image: my-simulator  # built FROM the askde image
          args: [work, my-study, --timeout, 2h, --, /opt/simulate]
          env:
            - { name: ASKDE_SERVER, value: "askde:7433" }
            - name: ASKDE_TOKEN
              valueFrom:
                secretKeyRef: { name: askde, key: worker-token }
          resources:
            requests: { cpu: "1", memory: 1Gi }
