"""Charts, maps and networks in a browser. Python makes each view, and Plotly.js draws it."""
