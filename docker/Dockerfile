FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY core core
COPY service service
RUN python -m venv /opt/flawmap && /opt/flawmap/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home flawmap && install -d -o flawmap -m 700 /data
COPY --from=build /opt/flawmap /opt/flawmap
COPY docker/healthcheck.py /opt/flawmap/healthcheck.py
ENV PATH=/opt/flawmap/bin:$PATH \
    NUMBA_CACHE_DIR=/home/flawmap/kernels \
    OPENBLAS_NUM_THREADS=1 \
    FLAWMAP_HOST=0.0.0.0 \
    FLAWMAP_DATA_DIR=/data
USER 10001
WORKDIR /home/flawmap
# Compiled here, so that a container on the same kind of processor starts at once.
RUN python -c "from flawmap_service.workers.compiling import compile_kernels as run; run()"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=120s CMD ["python", "/opt/flawmap/healthcheck.py"]
ENTRYPOINT ["flawmap"]
CMD ["serve"]
