apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: simselect
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: simselect}
