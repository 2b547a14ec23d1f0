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
    // The grid's own events come late, after the click on Save that ended the edit. This is called at once.
    setValue(cell) {
      const [field, text] = [cell.colDef.field, cell.newValue ?? ""];
      if (text === cell.data[field]) return false;
      cell.data[field] = text;
      emitEvent("edited", { layout: cell.context.layout, row: cell.data.index, field, text });
      return true;
    },
    // Where rows have moved, an edit under way is sent with the layout that it began in, and nothing stays picked.
    show(id, layout, changes) {
      const grid = getElement(id)?.api;
      if (!grid || grid.isDestroyed()) return;
      const context = grid.getGridOption("context");
      if (context.layout !== layout) {
        grid.stopEditing();
        grid.deselectAll();
        grid.clearFocusedCell();
        context.layout = layout;
      }
      if (changes.columnDefs) {
        grid.setFilterModel(null);
        grid.updateGridOptions(changes);
      } else {
        grid.applyTransaction(changes);
      }
    },
    tellFocus(event, emit) {
      const row = isLive() && event.rowIndex !== null && api.grid.getDisplayedRowAtIndex(event.rowIndex);
      if (row) emit({ layout: layout(), row: row.data.index, field: event.colId ?? null });
    },
    untickHidden() {
      const shown = new Set();
      api.grid.forEachNodeAfterFilter((node) => shown.add(node));
      api.grid.setNodesSelected({ nodes: api.grid.getSelectedNodes().filter((node) => !shown.has(node)), newValue: false });
    },
    selection() {
      api.untickHidden();
      const [ticked, cell] = [api.grid.getSelectedRows(), api.grid.getFocusedCell()];
      const rows = ticked.length || !cell ? ticked : [api.grid.getDisplayedRowAtIndex(cell.rowIndex)?.data];
      return { layout: layout(), rows: rows.filter(Boolean).map((row) => row.index), field: cell?.column.getColId() ?? null };
    },
  };
  const isLive = () => api.grid && !api.grid.isDestroyed();
  const layout = () => api.grid.getGridOption("context").layout;

  // What has been typed counts, as in a spreadsheet, whichever way the user leaves the cell.
  const finishEdit = (event) => isLive() && !event.target.closest?.(".ag-cell") && api.grid.stopEditing();
  document.addEventListener("pointerdown", finishEdit, true);
  document.addEventListener("visibilitychange", finishEdit);
  window.addEventListener("beforeunload", finishEdit);

  // AG Grid's own clipboard is a paid feature. The text goes to Python, which reads it as it reads a file.
  const focused = (event) => {
    if (!isLive() || event.target.closest?.("input, textarea, [role=dialog]")) return null;
    return api.grid.getFocusedCell() ?? { rowIndex: null };
  };
  document.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    const hasRows = /\n[^]/.test(text);
    // Several cells go into as many, even if the first has been opened for typing.
    const opened = (hasRows || text.includes("\t")) && event.target.closest?.(".ag-cell") && api.grid.getFocusedCell();
    const cell = opened || focused(event);
    if (!cell || !text) return;
    event.preventDefault();
    api.grid.stopEditing(true);
    // Several rows would overwrite some that the filter hides.
    if (api.grid.isAnyFilterPresent() && hasRows) {
      Quasar.Notify.create({ type: "negative", message: "Clear the filter before you paste several rows." });
      return;
    }
    const row = cell.rowIndex === null ? null : (api.grid.getDisplayedRowAtIndex(cell.rowIndex)?.data.index ?? null);
    const place = { layout: layout(), row, field: cell.column?.getColId() ?? null };
    // A message on the websocket holds a megabyte at most.
    const pieces = text.match(/[^]{1,100000}/gu);
    pieces.forEach((piece, number) => emitEvent("pasted", { piece, isLast: number === pieces.length - 1, ...place }));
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
