PROGRAMS += $(BUILD)/wallmuxctl

$(BUILD)/wallmuxctl: $(call objects,tools/ctl/*.c) $(GATEWAY_LIBRARY)
	$(LINK)
