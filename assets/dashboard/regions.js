// Regions (parts/region.py): patch the server's HTML into the page, and report what the user does with its controls.
(() => {
  const TYPING_PAUSE_MS = 400;
  const BOUND = ".shiny-bound-output, .shiny-bound-input";

  const isElement = (node) => node.nodeType === Node.ELEMENT_NODE;
  const ownsItsContent = (node) => node.matches(".region, .plot, [data-keep]");

  function discard(node) {
    if (isElement(node) && (node.matches(BOUND) || node.querySelector(BOUND))) {
      for (const figure of [node, ...node.querySelectorAll(".plot")]) window.mrpFigures.release(figure);
      Shiny.unbindAll(node, true);
    }
    node.remove();
  }

  function resembles(old, fresh) {
    if (old.nodeName !== fresh.nodeName) return false;
    return !isElement(old) || (old.id === fresh.id && (old.id !== "" || old.classList[0] === fresh.classList[0]));
  }

  function patchChildren(parent, source) {
    let cursor = parent.firstChild;
    for (const fresh of [...source.childNodes]) {
      // Text looks no further than the next node, so that white space never displaces an element.
      let match = cursor;
      while (match && !resembles(match, fresh)) match = isElement(fresh) && (fresh.id || !match.id) ? match.nextSibling : null;
      if (!match) {
        parent.insertBefore(fresh, cursor);
        continue;
      }
      while (cursor !== match) {
        cursor = cursor.nextSibling;
        discard(cursor.previousSibling);
      }
      cursor = match.nextSibling;
      patch(match, fresh);
    }
    while (cursor) {
      const next = cursor.nextSibling;
      discard(cursor);
      cursor = next;
    }
  }

  function patch(old, fresh) {
    if (!isElement(old)) {
      if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
      return;
    }
    if (ownsItsContent(old)) return;
    // A table of numbers has thousands of nodes and nothing to keep.
    if (old.matches("tbody") && !old.querySelector("[data-on], [id], a, button, input, select")) {
      if (!old.isEqualNode(fresh)) old.replaceWith(fresh);
      return;
    }
    const { value, checked } = fresh;
    const isTyping = old === document.activeElement && old.dataset.typing !== undefined;
    // A fold stays as the user left it, though the server can open it to show a problem.
    const kept = (name) => name === "data-typing" || (name === "aria-busy" && old.matches("button")) || (name === "open" && old.open);
    for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name) && !kept(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    if (fresh.matches("[data-held]")) return hold(old);
    // A menu can have a thousand areas.
    if (!old.matches("select")) patchChildren(old, fresh);
    else if (old.innerHTML !== fresh.innerHTML) old.replaceChildren(...fresh.childNodes);
    if (old.matches("input[type=checkbox]")) old.checked = checked;
    else if (old.matches("input, select, textarea") && !isTyping && old.value !== value) old.value = value;
  }

  // Until the next patch. A figure is left out, since the browser would restyle every one of its shapes, twice.
  function hold(body) {
    for (const part of body.querySelectorAll(":scope > :not([role=group]), .player")) part.inert = true;
  }

  class RegionBinding extends Shiny.OutputBinding {
    find(scope) {
      return $(scope).find(".region");
    }

    // Shiny's own class sets an inherited property, which restyles every shape of every map inside.
    showProgress(element, isRenewing) {
      element.classList.toggle("renewing", isRenewing);
    }

    async renderValue(element, data) {
      const template = document.createElement("template");
      template.innerHTML = data?.html ?? "";
      patchChildren(element, template.content);
      if (element.querySelector(":is(.region, .plot):not(.shiny-bound-output), [data-keep]")) await Shiny.bindAll(element);
      element.dispatchEvent(new CustomEvent("mrp:drawn", { bubbles: true }));
    }

    renderError(element, error) {
      for (const child of [...element.childNodes]) discard(child);
      if (!error.message) return;
      const notice = Object.assign(document.createElement("div"), { className: "notice error fault", role: "alert" });
      notice.textContent = "This could not be shown because of a fault in the program. Your work is kept.";
      element.append(notice);
    }
  }
  Shiny.outputBindings.register(new RegionBinding(), "mrp.region");

  function report(control, value) {
    const region = control.closest(".region");
    if (region) Shiny.setInputValue(`${region.id}_event`, { id: control.id, value }, { priority: "event" });
  }

  document.addEventListener("click", (event) => {
    const control = event.target.closest("[data-on=click]");
    if (control) report(control, null);
  });

  document.addEventListener("change", ({ target }) => {
    if (!target.matches("[data-on=change], [data-on=input]")) return;
    clearTimeout(target.pause);
    delete target.dataset.typing;
    report(target, target.type === "checkbox" ? target.checked : target.value);
  });

  document.addEventListener("input", ({ target }) => {
    if (!target.matches("input[type=text][data-on], textarea[data-on]")) return;
    target.dataset.typing = "";
    clearTimeout(target.pause);
    if (target.dataset.on === "input") target.pause = setTimeout(() => report(target, target.value), TYPING_PAUSE_MS);
  });

  document.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.matches("textarea[data-on]")) return;
    event.preventDefault();
    event.target.dispatchEvent(new Event("change", { bubbles: true }));
  });

  document.addEventListener("mrp:pick", (event) => {
    const control = event.target.closest("[data-on=pick]");
    if (control) report(control, event.detail);
  });
})();
