apiVersion: v1
kind: Service
metadata:
  name: simselect
spec:
  selector: {app: simselect}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: kubernetes.io/h2c}
    - {name: http, port: 50080, targetPort: http}
