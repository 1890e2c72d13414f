# Needs chromium (or CHROMIUM=path), promtool and python3-yaml; installs nothing.
.PHONY: check-web status-page-screenshots

WEB_PYTHON = BUILD_DIR=$(BUILD) PYTHONDONTWRITEBYTECODE=1 /usr/bin/python3

check-web: $(BUILD)/wallmux $(BUILD)/wallmux-sim
	$(WEB_PYTHON) -m unittest discover -s tests/web

# Takes two minutes, to fill the plots.
# docs/status-page.png is desktop-light.png after pngquant.
status-page-screenshots: $(BUILD)/wallmux $(BUILD)/wallmux-sim
	$(WEB_PYTHON) tests/web/screenshots.py $(BUILD)/screenshots
