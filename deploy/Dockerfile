# From the repository's root: docker build -f deploy/Dockerfile -t askde .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY algorithms algorithms
COPY client client
COPY proto proto
COPY server server
RUN python -m venv /opt/askde && /opt/askde/bin/pip install --no-cache-dir .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home askde && install -d -o askde /data
COPY --from=build /opt/askde /opt/askde
ENV PATH=/opt/askde/bin:$PATH
USER 10001
WORKDIR /data
EXPOSE 7433 7434
ENTRYPOINT ["askde"]
# This address needs ASKDE_TOKEN. With no ASKDE_REDIS, the studies are in /data.
CMD ["serve", "--listen", "0.0.0.0:7433", "--log-format", "json"]
