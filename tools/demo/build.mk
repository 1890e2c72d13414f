.PHONY: demo

demo:
	@tools/packages.sh install demo
	@echo 'Building...'
	@$(MAKE) --no-print-directory -s -j"$$(nproc)" all
	@exec tools/demo/demo.sh $(BUILD)
