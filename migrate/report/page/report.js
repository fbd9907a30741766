"use strict";
// Cards stay in memory as data and only one page of them is in the document. Content is only ever set as text.

const PAGE_SIZE = 50;
const MOST_PRINTED = 2000;
const PREVIEW_SIZE = 3;
const SHORT_ROWS_PREVIEWED = 6;
const PARTS_OPENED = 2;
const GROUPS = { create: "drafts", update: "drafts", unpublish: "removed", delete: "removed" };
const BADGES = {
  failed: "failed", skipped: "skipped", conflicts: "conflict", differences: "differs", rejections: "rejection",
  delete: "delete", unpublish: "unpublish", deletions: "gone on one side", losses: "loss", settled: "settled",
  create: "create", update: "update", publish: "publish",
};
const FILTERS = ["search", "kind", "type", "locale", "side"];

const byId = (id) => document.getElementById(id);
const fields = byId("filters").elements;
const number = (value) => value.toLocaleString("en");
const cards = [];
let matching = [];
let page = 0;
let cause = null;

function make(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  for (const child of children.flat()) if (child) element.append(child);
  return element;
}

const build = (node) => (typeof node === "string" ? node : make(node[0], node.slice(1).map(build)));
const textOf = (node) => (typeof node === "string" ? node : node.slice(1).map(textOf).join(""));
const isKind = (part, kind) => part.kind === kind || GROUPS[part.kind] === kind;
// The sides spell one locale in different cases.
const localesOf = (parts) =>
  [...new Map(parts.filter((part) => part.locale).map(({ locale }) => [locale.toLowerCase(), locale])).values()];

function searchable(card) {
  const texts = [card.title, card.type, ...card.ids.map(([, id]) => id)];
  for (const part of card.parts) {
    texts.push(part.heading, part.text);
    for (const [field, columns] of part.rows ?? []) {
      texts.push(field);
      for (const [, value, command] of columns) texts.push(value.map(textOf).join(""), command);
    }
  }
  return texts.join("\n").toLowerCase();
}

function links(card) {
  return make("span.links", card.ids.filter(([, , address]) => address).map(([side, , address]) => {
    const link = make("a", side);
    Object.assign(link, { href: address, target: "_blank", rel: "noopener noreferrer" });
    link.setAttribute("aria-label", `${card.title} in ${side}`);
    return link;
  }));
}

function column([label, value, command]) {
  const shown = make("div.value", value.length ? value.map(build) : make("span.aside", "(empty)"));
  shown.dir = "auto";
  const keep = command && make("p.command", "To keep this: ", make("code", command));
  return make("div.column", label && make("p.label", label), shown, keep);
}

function rows(part) {
  return (part.rows ?? []).map(([field, columns]) =>
    make("div.row", field && make("code.field", field), make("div.columns", columns.map(column))));
}

// What is closed is not built, so an entry with thousands of fields costs nothing until it is opened.
function disclosure(name, summary, content, open = false) {
  const details = make(name, make("summary", summary));
  let filled = false;
  const fill = () => {
    if (!filled) for (const child of content()) details.append(child);
    filled = true;
  };
  details.addEventListener("toggle", fill);
  if (open) fill();
  details.open = open;
  return details;
}

function cardContent(card) {
  const wanted = partFilter() ?? (() => true);
  const opened = card.parts.filter((part) => part.rows && wanted(part)).slice(0, PARTS_OPENED);
  const parts = card.parts.map((part) =>
    part.rows
      ? disclosure(`details.part.${part.kind}`, make("b", part.heading), () => rows(part), opened.includes(part))
      : make(`div.part.${part.kind}`, make("b", part.heading), part.text && make("p.text", part.text)));
  const ids = card.ids.filter(([, id]) => id).map(([side, id]) => `${side} id: ${id}`);
  return [make("div.line", make("p.quiet", ids.join(" · ")), links(card)), ...parts];
}

function cardElement(card) {
  const badges = Object.entries(BADGES)
    .filter(([kind]) => card.parts.some((part) => part.kind === kind))
    .map(([kind, label]) => make(`span.badge.${kind}`, label));
  const about = make("span.quiet", [card.type, localesOf(card.parts).join(", ")].filter(Boolean).join(" · "));
  const summary = [make("b", card.title), about, make("span.badges", badges)];
  return disclosure("details.item", summary, () => cardContent(card));
}

function wherePublished(card, parts) {
  const on = (side) => localesOf(parts.filter((part) => part.side === side.toLowerCase())).join(", ");
  return card.ids.filter(([side]) => on(side)).map(([side]) => `${on(side)} in ${side}`).join("; ");
}

function preview(card, kind) {
  const parts = card.parts.filter((part) => isKind(part, kind));
  const where = {
    publish: card.ids.length > 1 ? wherePublished(card, parts) : localesOf(parts).join(", "),
    removed: parts.map((part) => part.heading).join("; "),
  }[kind] ?? (parts[0].rows && parts[0].heading);
  const about = make("p.quiet", [card.type, where].filter(Boolean).join(" · "));
  const row = make("li", make("div.line", make("b", card.title), links(card)), about);
  if (kind === "failed" || kind === "skipped") row.append(make("p.text", parts[0].text));
  else if (kind !== "publish" && kind !== "removed") {
    row.append(...rows(parts[0]));
    for (const part of parts.slice(1, PARTS_OPENED)) row.append(make("p.quiet.further", part.heading), ...rows(part));
    const rest = parts.length - PARTS_OPENED;
    if (rest > 0) row.append(make("p.quiet", `And ${number(rest)} more in this item.`));
  }
  return row;
}

function showPreviews() {
  for (const list of document.querySelectorAll("[data-preview]")) {
    const kind = list.dataset.preview;
    const found = cards.filter((card) => card.parts.some((part) => isKind(part, kind)));
    const size = kind === "publish" || kind === "removed" ? SHORT_ROWS_PREVIEWED : PREVIEW_SIZE;
    list.append(...found.slice(0, size).map((card) => preview(card, kind)));
    if (found.length > size) list.append(make("li.quiet", `And ${number(found.length - size)} more.`));
  }
}

// One part must meet all of these: "goes live" and "fr-FR" means that the French version goes live.
function partFilter() {
  const [kind, locale, side] = [fields.kind.value, fields.locale.value, fields.side.value];
  if (!kind && !locale && !side) return null;
  return (part) =>
    (!kind || isKind(part, kind)) &&
    (!locale || part.locale?.toLowerCase() === locale) &&
    (!side || part.side === side) &&
    (!cause || part.cause === cause.number);
}

function filter() {
  const wanted = partFilter();
  const type = fields.type.value;
  const terms = fields.search.value.toLowerCase().split(/\s+/).filter(Boolean);
  matching = cards.filter((card) =>
    (!type || card.type === type) &&
    (!wanted || card.parts.some(wanted)) &&
    terms.every((term) => card.searchable.includes(term)));
  byId("count").textContent = `${number(matching.length)} of ${number(cards.length)} items`;
  byId("cause").hidden = !cause;
  byId("cause").replaceChildren(make("b", "Cause"), make("span", cause?.reason));
  turnTo(0);
}

function show(start, size) {
  const shown = matching.slice(start, start + size);
  byId("items").replaceChildren(...shown.map(cardElement));
  byId("range").textContent = shown.length
    ? `${number(start + 1)} to ${number(start + shown.length)} of ${number(matching.length)}`
    : "Nothing to show.";
}

function turnTo(wanted) {
  page = wanted;
  show(page * PAGE_SIZE, PAGE_SIZE);
  byId("previous").disabled = page === 0;
  byId("next").disabled = (page + 1) * PAGE_SIZE >= matching.length;
}

function goToList() {
  byId("browse").scrollIntoView();
  document.querySelector("#browse h2").focus({ preventScroll: true });
}

function setFilters(given) {
  for (const name of FILTERS) fields[name].value = given[name] ?? "";
  cause = given.cause ? { number: Number(given.cause), reason: given.reason } : null;
  filter();
}

function setTheme(dark) {
  document.documentElement.className = dark ? "dark" : "light";
  byId("theme").setAttribute("aria-pressed", dark);
}

function listen() {
  byId("filters").addEventListener("submit", (event) => event.preventDefault());
  byId("filters").addEventListener("input", (event) => {
    if (event.target === fields.kind) cause = null;
    filter();
  });
  byId("clear").addEventListener("click", () => setFilters({}));
  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    byId(id).addEventListener("click", () => {
      turnTo(page + step);
      goToList();
    });
  }
  document.addEventListener("click", (event) => {
    const button = event.target.closest("button[data-kind]");
    if (!button) return;
    setFilters(button.dataset);
    goToList();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input, select")) return;
    event.preventDefault();
    fields.search.focus();
  });
  byId("theme").addEventListener("click", () => setTheme(!document.documentElement.classList.contains("dark")));
  byId("print").addEventListener("click", () => window.print());
  // Paper has no pager, so it gets the whole list, unless the reader has opened items to print those.
  const anyOpen = () => document.querySelector(".item[open]");
  window.addEventListener("beforeprint", () => anyOpen() || show(0, MOST_PRINTED));
  window.addEventListener("afterprint", () => anyOpen() || turnTo(page));
}

// Unlike a timer, a message is not slowed down in a background tab.
function nextTask() {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.onmessage = resolve;
    port2.postMessage(null);
  });
}

async function start() {
  setTheme(matchMedia("(prefers-color-scheme: dark)").matches);
  listen();
  for (const batch of document.querySelectorAll('script[type="application/json"]')) {
    for (const card of JSON.parse(batch.textContent)) cards.push({ ...card, searchable: searchable(card) });
    batch.remove();
    await nextTask();
  }
  showPreviews();
  filter();
  byId("browse").setAttribute("aria-busy", false);
}

start();
