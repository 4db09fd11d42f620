FROM python:3.11-slim

RUN useradd --uid 10001 --create-home inar \
    && install -d -o inar -m 700 /data /var/cache/inar

COPY . /tmp/inar
RUN pip install --no-cache-dir -c /tmp/inar/constraints.txt /tmp/inar && rm -r /tmp/inar

USER 10001
WORKDIR /home/inar
ENV INAR_DATA_DIR=/data NUMBA_CACHE_DIR=/var/cache/inar
# Compiled here, so that a container starts in seconds on the processor that built the image.
RUN python -c "from inar_engine._warm_up import warm_up; warm_up()"

VOLUME /data
EXPOSE 8000
ENTRYPOINT ["inar"]
CMD ["serve", "--host", "0.0.0.0"]
