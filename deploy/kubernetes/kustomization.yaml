apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
# Set newName to where you have pushed the image.
images:
  - name: simselect
    newName: simselect
    newTag: 0.3.0
# Write this file first, with a line each for SIMSELECT_STORE and SIMSELECT_TOKENS. Git ignores it.
secretGenerator:
  - name: simselect
    envs: [secrets.env]
