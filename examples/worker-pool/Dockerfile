# Your model's image, plus the simselect command. Build the image "simselect" first.
ARG SIMSELECT_IMAGE=simselect
# hadolint ignore=DL3006
FROM ${SIMSELECT_IMAGE} AS tool

FROM python:3.11-slim-bookworm
COPY --from=tool /usr/local/bin/simselect /usr/local/bin/
WORKDIR /model
COPY . .
USER 65534:65534
CMD ["simselect", "run", "--jobs=1", "study.toml", "--", "python3", "model.py", "{candidate}", "{seed}"]
