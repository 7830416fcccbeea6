FROM python:3.11-slim AS build
WORKDIR /src
RUN python -m venv /opt/feederplan
COPY . .
RUN /opt/feederplan/bin/pip install --no-cache-dir --constraint requirements.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home feederplan \
    && install --directory --owner feederplan /data /cache
COPY --from=build /opt/feederplan /opt/feederplan
# Kernels are compiled for the processor that runs them, so the first start does it, into /cache.
ENV PATH=/opt/feederplan/bin:$PATH \
    FEEDERPLAN_AUTH=keys \
    FEEDERPLAN_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/cache \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/feederplan
EXPOSE 8000
CMD ["feederplan", "serve", "--host", "0.0.0.0"]
