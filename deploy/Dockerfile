# From the repository's root: docker build -f deploy/Dockerfile -t counterpoise .
FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/counterpoise
WORKDIR /source
COPY requirements/runtime.txt requirements/
RUN /opt/counterpoise/bin/pip install --no-cache-dir -r requirements/runtime.txt
COPY pyproject.toml README.md LICENSE ./
COPY src src
RUN /opt/counterpoise/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
# LightGBM needs OpenMP.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --create-home --home-dir /data counterpoise
COPY --from=build /opt/counterpoise /opt/counterpoise
ENV PATH=/opt/counterpoise/bin:$PATH NUMBA_CACHE_DIR=/data/cache PYTHONUNBUFFERED=1
USER 10001:10001
# The default --store, --state and --out are in the working folder.
WORKDIR /data
VOLUME /data
EXPOSE 8750
HEALTHCHECK --start-period=2m \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/healthz', timeout=5)"]
ENTRYPOINT ["poise"]
CMD ["run", "/etc/counterpoise/bot.toml", "--listen", "0.0.0.0:8750"]
