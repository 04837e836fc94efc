FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY relmon relmon
RUN python -m venv /opt/relmon \
    && /opt/relmon/bin/pip install --no-cache-dir -c constraints.txt ".[postgres]"

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/relmon relmon
COPY --from=build /opt/relmon /opt/relmon
ENV PATH=/opt/relmon/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/relmon
# Nothing reaches a container's loopback. So with no config of the user's it listens on all addresses, and
# refuses to start, saying why, until it has a token and the racks' passwords.
RUN printf 'http_host = "0.0.0.0"\nmqtt_host = "0.0.0.0"\n' > relmon.toml
EXPOSE 1883 8080
# Ready means that events are being taken: the database is writable and the broker is connected.
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-m", "relmon.cli.health"]
ENTRYPOINT ["relmon"]
CMD ["serve"]
