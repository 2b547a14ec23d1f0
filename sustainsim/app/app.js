// What the pages need in the browser: wording of values in plots, marks on cells, and the clipboard.
window.sustainsim = (() => {
  const last = (value) => (Array.isArray(value) ? value[value.length - 1] : value);
  const known = (word) => (value) => (last(value) === null || last(value) === undefined ? "–" : word(last(value)));
  const onCalendar = (year) => year >= 1900 && year < 10000;
  const number = (value) =>
    value.toLocaleString("en", Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });
  const share = (value) => `${number(Math.round(value * 1e5) / 1e3)}%`;
  const month = (year, style) => {
    const [first, next] = [Date.UTC(Math.floor(year), 0), Date.UTC(Math.floor(year) + 1, 0)];
    const day = new Date(first + (year % 1) * (next - first) + 1000);
    return day.toLocaleDateString("en", { month: style, year: "numeric", timeZone: "UTC" });
  };
  const dateTick = (year) => (!onCalendar(year) ? number(year) : year % 1 ? month(year, "short") : String(year));

  const api = {
    word: {
      number: known(number),
      share: known(share),
      date: known((year) => (onCalendar(year) ? month(year, "long") : `year ${number(year)}`)),
    },
    // Months differ in length, so a tick on a twelfth of a year is named after a day well inside.
    tick: { number, share, date: dateTick, month: (year) => month(year + 1 / 24, "short") },
    // By the row's index and the column's field.
    marks: {},
    markOf: (cell) => api.marks[`${cell.data?.index}:${cell.colDef.field}`],
    grid: null,
    mark(marks) {
      api.marks = marks;
      api.grid?.refreshCells({ force: true });
    },
    goTo(row, field) {
      api.grid.setFilterModel(null);
      api.grid.ensureIndexVisible(row, "middle");
      api.grid.ensureColumnVisible(field);
      api.grid.setFocusedCell(row, field);
    },
    selectedRows() {
      const [ticked, cell] = [api.grid.getSelectedRows(), api.grid.getFocusedCell()];
      const rows = ticked.length || !cell ? ticked : [api.grid.getDisplayedRowAtIndex(cell.rowIndex).data];
      api.grid.deselectAll();
      return rows.map((row) => row.index);
    },
  };

  // AG Grid's own clipboard is a paid feature. The text goes to Python, which reads it as it reads a file.
  const focused = (event) => {
    if (!api.grid || api.grid.isDestroyed() || event.target.closest?.("input, textarea, [role=dialog]")) return null;
    return api.grid.getFocusedCell() ?? { rowIndex: null };
  };
  document.addEventListener("paste", (event) => {
    const cell = focused(event);
    const text = event.clipboardData.getData("text/plain");
    if (!cell || !text) return;
    event.preventDefault();
    // Several rows would overwrite some that the filter hides.
    if (api.grid.isAnyFilterPresent() && /\n./.test(text)) {
      Quasar.Notify.create({ type: "negative", message: "Clear the filter before you paste several rows." });
      return;
    }
    const row = cell.rowIndex === null ? null : api.grid.getDisplayedRowAtIndex(cell.rowIndex).data.index;
    // A message on the websocket holds a megabyte at most.
    const pieces = text.match(/[^]{1,100000}/gu);
    const field = cell.column?.getColId() ?? null;
    pieces.forEach((piece, number) => emitEvent("pasted", { piece, isLast: number === pieces.length - 1, row, field }));
  });
  document.addEventListener("copy", (event) => {
    const cell = focused(event);
    if (!cell || cell.rowIndex === null || String(getSelection())) return;
    const fields = api.grid.getAllDisplayedColumns().map((own) => own.getColId()).filter((id) => /^c\d+$/.test(id));
    const rows = api.grid.getSelectedRows().map((row) => fields.map((id) => row[id]).join("\t"));
    const own = api.grid.getDisplayedRowAtIndex(cell.rowIndex).data[cell.column.getColId()];
    event.clipboardData.setData("text/plain", rows.length ? rows.join("\r\n") : (own ?? ""));
    event.preventDefault();
  });
  return api;
})();
