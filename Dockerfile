# docs/install.md explains how to run this image. BASE is any Debian 12 or later.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /src
COPY tools/packages.sh tools/
RUN tools/packages.sh install build
COPY . .
RUN make -s -j"$(nproc)" PREFIX=/usr build/wallmux build/wallmuxctl build/wallmux-sim && \
    tools/package/image-root.sh /image build/wallmux build/wallmuxctl build/wallmux-sim

FROM scratch
LABEL org.opencontainers.image.title="wallmux" \
      org.opencontainers.image.description="Modbus TCP gateway for EV wallboxes"
COPY --from=build /image /
ENV PATH=/usr/bin WALLMUX_DEFAULT_LISTEN=:5020 WALLMUX_HEALTH_SOCKET=wallmux
USER 65534:65534
EXPOSE 5020
# Asks over a private socket, not Modbus: it needs no listener, and is no controller's sign of life.
HEALTHCHECK --interval=30s --timeout=5s --start-period=10s CMD ["/usr/bin/wallmux", "--health"]
ENTRYPOINT ["/usr/bin/wallmux"]
