# docs/install.md describes these targets. None of the *-test targets is among the quick tests.

bindir  ?= $(PREFIX)/bin
datadir ?= $(PREFIX)/share
docdir  ?= $(datadir)/doc/wallmux
mandir  ?= $(datadir)/man
# Empty: no systemd unit is installed.
unitdir ?= $(PREFIX)/lib/systemd/system

DEB_PACKAGES := build build-essential debhelper libcunit1-dev
PROCESSORS   := arm64 armhf

.PHONY: install uninstall install-test deb deb-test image-test cross-test

# sysconfdir is compiled in, so another PREFIX must rebuild the file that uses it.
$(BUILD)/obj/gateway/config/options.o: $(BUILD)/sysconfdir
ifneq ($(sysconfdir),$(file <$(BUILD)/sysconfdir))
.PHONY: $(BUILD)/sysconfdir
endif
$(BUILD)/sysconfdir:
	@mkdir -p $(@D)
	@echo '$(sysconfdir)' >$@

install: all
install uninstall:
	@$(foreach name,DESTDIR bindir datadir docdir mandir sysconfdir unitdir,$(name)='$($(name))') \
	    tools/package/install.sh $@ $(PROGRAMS)

install-test:
	@tools/packages.sh install demo git iproute2
	tools/package/isolate.sh tools/package/install-test.sh

deb:
	@tools/packages.sh install $(DEB_PACKAGES)
	tools/package/deb.sh $(BUILD) $(VERSION)

deb-test: deb
	@tools/packages.sh install lintian mmdebstrap systemd-container
	tools/package/deb-test.sh $(BUILD)/wallmux_$(VERSION)_$$(dpkg --print-architecture).deb

image-test:
	@tools/packages.sh install buildah dnsmasq-base iproute2 mbpoll mmdebstrap
	tools/package/image-test.sh $(BUILD)/image

cross-test:
	@tools/packages.sh install build libcunit1-dev clang mmdebstrap qemu-user \
	    gcc-aarch64-linux-gnu libc6-dev-arm64-cross gcc-arm-linux-gnueabihf libc6-dev-armhf-cross
	+for processor in $(PROCESSORS); do tools/package/cross-test.sh $(BUILD) $$processor || exit; done
	$(MAKE) BUILD=$(BUILD)/clang CC=clang WERROR=1 all check-unit
