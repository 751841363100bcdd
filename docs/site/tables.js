// Mark the tables that site.css stacks on a phone, and give their cells the columns' headings.
// A table of figures, whose columns are aligned right, keeps its shape and scrolls.
for (const table of document.querySelectorAll(".md-typeset table")) {
  const headings = [...table.querySelectorAll("th")];
  if (headings.some((heading) => heading.style.textAlign === "right")) continue;
  table.dataset.stacked = "";
  if (headings.length <= 2) continue;
  for (const cell of table.querySelectorAll("td:not(:first-child)")) {
    const heading = headings[cell.cellIndex].textContent;
    if (heading) cell.dataset.heading = heading;
  }
}
