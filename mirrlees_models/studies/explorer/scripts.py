"""What the explorer's page does in the browser, with no help from the server."""

# Bokeh's own page does not tell a phone to lay it out at the screen's width.
TEMPLATE = """
{% block preamble %}
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
{% endblock %}
{% block contents %}
<p id="stopped" role="alert" hidden style="position: sticky; top: 0; z-index: 9; margin: 0;
   padding: 1em; background: #fdf3e7; font: 15px sans-serif">
The explorer has stopped. Run <code>mirrlees explore --port <span></span></code>,
and this page will carry on.</p>
{{ super() }}
{% endblock %}
"""

SAVE = """
const link = document.createElement("a")
link.href = "data:application/toml;charset=utf-8," + encodeURIComponent(file.text)
link.download = "economy.toml"
link.click()
"""

COPY = """
navigator.clipboard.writeText(file.text).then(
    () => { button.label = "Copied" },
    () => { button.label = "Select the text below" },
).then(() => setTimeout(() => { button.label = "Copy" }, 2000))
"""

# A restarted server knows nothing of this page, so the page waits for it and loads afresh.
WAIT_FOR_SERVER = """
const notice = document.getElementById("stopped")
notice.querySelector("span").textContent = location.port
notice.hidden = false
const timer = setInterval(() => {
    fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store"}).then(() => {
        clearInterval(timer)
        const state = {active: population.active, values: sliders.map(slider => slider.value)}
        sessionStorage.setItem("controls", JSON.stringify(state))
        location.reload()
    }, () => {})
}, 1000)
"""

RESTORE_CONTROLS = """
const state = JSON.parse(sessionStorage.getItem("controls"))
sessionStorage.removeItem("controls")
if (state) setTimeout(() => {
    population.active = state.active
    sliders.forEach((slider, index) => { slider.value = state.values[index] })
})
"""
