// Values on hover, and zooming. A bus is [x, y, text]; a line is [x, y, end x, end y, text], straight or with one corner.
{
  const REACH_PX = 12, MOST_ZOOM = 500;
  const root = document.currentScript.parentElement;
  const [svg, tooltip, pointed] = ["svg", ".tooltip", ".pointed"].map((name) => root.querySelector(name));
  const { buses, lines, straight } = JSON.parse(root.querySelector("script[type]").textContent);
  const view = svg.viewBox.baseVal, { width, height } = view;
  const pitch = parseFloat(root.style.getPropertyValue("--pitch"));
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const pointOf = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

  function toSegment(p, x, y, endX, endY) {
    const dx = endX - x, dy = endY - y;
    const along = clamp(((p.x - x) * dx + (p.y - y) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    return Math.hypot(p.x - x - along * dx, p.y - y - along * dy);
  }

  function nearest(items, distanceTo, reach) {
    let best = null;
    for (const item of items) {
      const distance = distanceTo(item);
      if (distance < reach) [best, reach] = [item, distance];
    }
    return best;
  }

  function hover(event) {
    const p = pointOf(event), reach = REACH_PX / svg.getScreenCTM().a;
    const toBus = ([x, y]) => Math.hypot(p.x - x, p.y - y);
    const toLine = ([x, y, endX, endY]) => straight ? toSegment(p, x, y, endX, endY)
      : Math.min(toSegment(p, x, y, x, endY), toSegment(p, x, endY, endX, endY));
    const found = nearest(buses, toBus, Math.min(reach, pitch / 4)) ?? nearest(lines, toLine, reach)
      ?? nearest(buses, toBus, reach);
    if (!found) return leave();
    const [x, y, endX, endY] = found;
    pointed.setAttribute("d", `M${x} ${y}` + (found.length > 3 ? `${straight ? "" : `V${endY}`}L${endX} ${endY}` : "h0"));
    tooltip.textContent = found.at(-1);
    tooltip.hidden = false;
    const beside = (at, size, room) => `${Math.max(0, at + 16 + size < room ? at + 16 : at - 16 - size)}px`;
    tooltip.style.left = beside(event.clientX, tooltip.offsetWidth, document.documentElement.clientWidth);
    tooltip.style.top = beside(event.clientY, tooltip.offsetHeight, innerHeight);
  }

  function leave() {
    tooltip.hidden = true;
    pointed.setAttribute("d", "");
  }

  function moveTo(x, y) {
    view.x = clamp(x, 0, width - view.width);
    view.y = clamp(y, 0, height - view.height);
  }

  function zoomBy(factor, about = { x: view.x + view.width / 2, y: view.y + view.height / 2 }) {
    const zoom = clamp((factor * width) / view.width, 1, MOST_ZOOM), shrink = width / zoom / view.width;
    [view.width, view.height] = [width / zoom, height / zoom];
    moveTo(about.x - (about.x - view.x) * shrink, about.y - (about.y - view.y) * shrink);
    root.style.setProperty("--pitch", `${pitch * zoom}px`);
  }

  svg.addEventListener("pointerdown", hover);
  svg.addEventListener("pointerleave", leave);
  svg.addEventListener("pointermove", (event) => {
    const scale = svg.getScreenCTM().a;
    if (event.buttons === 1) moveTo(view.x - event.movementX / scale, view.y - event.movementY / scale);
    hover(event);
  });
  if (root.querySelector(".zoom")) {
    root.querySelector("[name=in]").addEventListener("click", () => zoomBy(2));
    root.querySelector("[name=out]").addEventListener("click", () => zoomBy(1 / 2));
    svg.addEventListener("dblclick", (event) => zoomBy(2, pointOf(event)));
    svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      zoomBy(Math.exp(-event.deltaY / 300), pointOf(event));
    }, { passive: false });
  }
}
