apiVersion: v1
kind: Service
metadata:
  name: streamproc
spec:
  # The status page is needed most when no worker is ready.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/component: worker
  ports:
    - {name: http, port: 8080, targetPort: http}
