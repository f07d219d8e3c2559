# From the top of the checkout: docker build --file deploy/Dockerfile --tag windkeel .
FROM python:3.11-slim AS build
COPY . /src
RUN python -m venv /opt/windkeel \
    && /opt/windkeel/bin/pip install --no-cache-dir --constraint /src/constraints.txt "/src[opcua]"

FROM python:3.11-slim
COPY --from=build /opt/windkeel /opt/windkeel
RUN useradd --system --user-group --groups dialout windkeel \
    && install --directory --owner windkeel /var/lib/windkeel \
    && mkdir /etc/windkeel \
    && ln --symbolic /var/lib/windkeel /etc/windkeel/state
ENV PATH=/opt/windkeel/bin:$PATH
USER windkeel
VOLUME /var/lib/windkeel
ENTRYPOINT ["windkeel"]
CMD ["run", "/etc/windkeel/site.toml"]
