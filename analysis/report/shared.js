const byId = (id) => document.getElementById(id);

async function unpack(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function clockText(seconds) {
  const [, offset] = CLOCK.findLast(([from]) => from <= seconds) ?? CLOCK[0];
  return new Date((seconds + offset) * 1000).toISOString().slice(5, 19).replace("T", " ");
}

// Users' ids reach the page only through this, as text.
function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}
