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
EXPOSE 1883 8080
# Ready means that events are being taken: the database is writable and the broker is connected.
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/readyz', timeout=5)"]
ENTRYPOINT ["relmon"]
CMD ["serve"]
