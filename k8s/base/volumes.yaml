apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: streamproc-incoming # bind this to the share that the station writes to
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 200Gi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: streamproc-products
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: streamproc-ledger
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
