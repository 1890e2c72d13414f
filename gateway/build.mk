# Everything but main.c is a library, which wallmuxctl, the unit tests and the fuzzers link too.
GATEWAY_LIBRARY := $(BUILD)/libwallmux.a
PROFILE_FILES   := $(sort $(wildcard conf/profiles/*.conf))
EMBEDDED        := $(BUILD)/embedded/profiles.o $(BUILD)/embedded/page.o
PROGRAMS        += $(BUILD)/wallmux

$(BUILD)/embedded/profiles.c: tools/embed.sh $(PROFILE_FILES)
	@mkdir -p $(@D)
	tools/embed.sh profiles $(PROFILE_FILES) > $@

$(BUILD)/embedded/page.c: tools/embed.sh gateway/http/page.html
	@mkdir -p $(@D)
	tools/embed.sh page gateway/http/page.html > $@

$(BUILD)/embedded/%.o: $(BUILD)/embedded/%.c | libraries
	$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -c -o $@ $<

$(GATEWAY_LIBRARY): $(call objects,gateway/*/*.c) $(EMBEDDED)
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/wallmux: $(call objects,gateway/main.c) $(GATEWAY_LIBRARY)
	$(LINK)
