// Keeps the page current without moving it, and without disturbing someone who types or selects.
const PERIOD_MS = 10_000, REST = 3;

function edited(field) {
  return field.options
    ? [...field.options].some((option, at) => option.selected !== option.defaultSelected && at > 0)
    : field.value !== field.defaultValue;
}

// A renewal would take away a selection, a chart's values, a refusal or the keyboard's place.
function isBeingRead() {
  return !getSelection().isCollapsed || document.querySelector("#refusal, [data-shown]")
    || document.activeElement.matches("main :focus-visible:not(form *)");
}

function formsInUse() {
  return [...document.querySelectorAll("main :is(form[id], details[id])")].filter((form) =>
    form.open || form.contains(document.activeElement)
    || [...form.querySelectorAll("input, textarea, select")].some(edited));
}

// Gives `old` the content of `fresh`, around the forms that must stay as they are.
function renew(old, fresh, forms) {
  if (forms.includes(old)) return;
  const kept = new Map();
  for (const form of forms) {
    const own = [...old.children].find((child) => child.contains(form));
    const twin = [...fresh.children].find((child) => child.contains(fresh.querySelector(`#${form.id}`)));
    if (own && twin) kept.set(twin, own);
  }
  for (const child of [...old.childNodes]) if (![...kept.values()].includes(child)) child.remove();
  let next = old.firstChild;
  for (const child of [...fresh.childNodes]) {
    if (kept.has(child)) {
      renew(kept.get(child), child, forms);
      next = kept.get(child).nextSibling;
    } else {
      old.insertBefore(child, next);
    }
  }
}

async function refresh() {
  const offline = document.getElementById("offline"), began = performance.now();
  try {
    if (document.hidden) return;
    const response = await fetch(location.href, { headers: { Accept: "text/html" }, signal: AbortSignal.timeout(3 * PERIOD_MS) });
    if (response.redirected) return location.assign(response.url);  // The session has ended.
    if (response.status >= 500 || response.status === 401) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!isBeingRead()) {
      renew(document.querySelector("main"), fresh.querySelector("main"), formsInUse());
      document.title = fresh.title;
    }
    offline.hidden = true;
  } catch {
    offline.hidden = false;
  } finally {
    // A page that is slow to make, such as a large site's year, must leave the monitor room.
    setTimeout(refresh, offline.hidden ? Math.max(PERIOD_MS, REST * (performance.now() - began)) : PERIOD_MS);
  }
}

setTimeout(refresh, PERIOD_MS);
