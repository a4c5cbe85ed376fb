"use strict";
// A list shows a page of the items that hold all words of the filter. Hidden items cost the browser no layout.
const filter = document.getElementById("filter");
const plain = (text) => text.toLowerCase().replaceAll("\u00a0", " ");
const ESCAPES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#34;": '"', "&#39;": "'" };
const packed = (event) => event.querySelector("noscript").textContent;

function textOf(item) {
  if (item.cells) return plain(Array.from(item.cells, (cell) => cell.textContent).join(" "));
  const cells = (packed(item).match(/<td>[^<]*/g) ?? []).join("").replaceAll("<td>", " ");
  return plain(item.firstElementChild.textContent + cells.replace(/&[#\w]+;/g, (escape) => ESCAPES[escape]));
}

function unpack(event) {
  if (event.matches(".event") && event.children.length === 2) event.insertAdjacentHTML("beforeend", packed(event));
}

const count = (number) => number.toLocaleString("en");

const lists = Array.from(document.querySelectorAll(".list"), (element) => {
  const page = Number(element.dataset.page);
  const more = element.querySelector(":scope > .more");
  const list = { items: Array.from(element.querySelector(".items").children), page, limit: page, more };
  more.querySelector("button").addEventListener("click", () => {
    list.limit = Math.max(100, 4 * list.limit);
    show(list);
  });
  return list;
});

function show(list) {
  const words = plain(filter.value).split(/\s+/).filter(Boolean);
  if (words.length) list.texts ??= list.items.map(textOf);
  let found = 0;
  list.items.forEach((item, place) => {
    const hidden = !(words.every((word) => list.texts[place].includes(word)) && ++found <= list.limit);
    if (item.hidden !== hidden) item.hidden = hidden;
  });
  const shown = Math.min(found, list.limit);
  list.more.hidden = shown === list.items.length;
  list.more.querySelector("button").hidden = shown === found;
  list.more.querySelector("span").textContent = !words.length
    ? `${count(shown)} of ${count(found)} shown.`
    : `${count(found)} of the ${count(list.items.length)} on this page match` +
      (shown < found ? `; ${count(shown)} shown.` : ".");
}

function reveal(id) {
  const event = document.getElementById(id);
  if (event?.matches("details")) {
    event.hidden = false;
    event.open = true;
    unpack(event);
    event.scrollIntoView();
  }
}

filter.hidden = false;
filter.addEventListener("input", () => {
  for (const list of lists) {
    list.limit = list.page;
    show(list);
  }
});
document.addEventListener("click", (click) => reveal(click.target.closest("a")?.hash.slice(1)));
window.addEventListener("hashchange", () => reveal(location.hash.slice(1)));
document.addEventListener("toggle", (toggle) => unpack(toggle.target), true);
document.querySelectorAll(".event[open]").forEach(unpack);
lists.forEach(show);
reveal(location.hash.slice(1));
