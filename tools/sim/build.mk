PROGRAMS += $(BUILD)/wallmux-sim

$(BUILD)/wallmux-sim: $(call objects,tools/sim/*.c)
	$(LINK)
