// Saves a chart as SVG, or the points that it shows as CSV.
(() => {
  "use strict";

  // Labels are escaped for plotly, and may hold its tags.
  const unescaped = (text) => new DOMParser()
    .parseFromString(String(text).replaceAll("<br>", " "), "text/html").body.textContent;

  function cell(value) {
    if (typeof value !== "string") return value ?? "";
    const text = unescaped(value).replace(/^(?=\s*[=+\-@])/, "'"); // Or a spreadsheet would run it.
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }

  // What stands at a position of an axis: a name, where the axis has names.
  function labelled(axis, trace, key, index) {
    const value = trace[key][index];
    if (!axis?.ticktext) return value;
    return trace.hovertext?.[index] ?? axis.ticktext[axis.tickvals.indexOf(value)] ?? value;
  }

  function csv({ data, layout }) {
    const rows = data.flatMap((trace) => (trace.x ?? []).map((_, index) => {
      const row = new Map([["Series", trace.name ?? ""]]);
      for (const key of ["x", "y"]) {
        const axis = layout[`${key}axis${(trace[`${key}axis`] ?? key).slice(1)}`];
        const title = axis?.title?.text?.replace(", log scale", "") || (axis?.ticktext ? "Name" : key);
        row.set(title, labelled(axis, trace, key, index));
        const error = trace[`error_${key}`];
        if (error?.array?.[index] == null) continue;
        const rounded = (offset) => Number((trace[key][index] + offset).toPrecision(6));
        row.set(`${title}, low`, rounded(-(error.arrayminus ?? error.array)[index]));
        row.set(`${title}, high`, rounded(error.array[index]));
      }
      return row;
    }));
    const headings = [...new Set(rows.flatMap((row) => [...row.keys()]))];
    const lines = [headings, ...rows.map((row) => headings.map((heading) => row.get(heading)))];
    return lines.map((line) => `${line.map(cell).join(",")}\r\n`).join("");
  }

  for (const button of document.querySelectorAll(".save button")) {
    button.addEventListener("click", () => {
      const chart = button.closest("figure").querySelector(".chart");
      const filename = chart.getAttribute("aria-label").toLowerCase().replace(/[^\p{L}\d]+/gu, "-");
      if (button.value === "svg") {
        Plotly.downloadImage(chart, { format: "svg", filename, width: null, height: null });
        return;
      }
      const text = csv(JSON.parse(chart.nextElementSibling.textContent));
      const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
      Object.assign(document.createElement("a"), { href, download: `${filename}.csv` }).click();
    });
  }
})();
