apiVersion: apps/v1
kind: Deployment
metadata:
  name: simselect
spec:
  replicas: 3
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app: simselect}
  template:
    metadata:
      labels: {app: simselect}
    spec:
      # Otherwise the service would set SIMSELECT_* variables of its own.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: simselect}
      containers:
        - name: simselect
          image: simselect
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 50080}
          envFrom:
            - secretRef: {name: simselect}
          env:
            - {name: SIMSELECT_ADVERTISE, value: auto}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          lifecycle:
            # Lets the service stop sending calls here before the server stops taking them.
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
