// Values on hover, and zooming. A bus is [x, y, text]; a line is [x, y, end x, end y, text], straight or with one corner.
{
  const REACH_PX = 12;
  const MOST_ZOOM = 500;
  const TOOLTIP_GAP_PX = 16;
  const root = document.currentScript.parentElement;
  const svg = root.querySelector(":scope > svg");
  const tooltip = root.querySelector(".tooltip");
  const pointed = root.querySelector(".pointed");
  const { buses, lines, straight } = JSON.parse(root.querySelector("script[type]").textContent);
  const view = svg.viewBox.baseVal;
  const { width, height } = view;
  const pitch = parseFloat(root.style.getPropertyValue("--pitch"));
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const pointOf = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

  function toSegment(p, x, y, endX, endY) {
    const dx = endX - x;
    const dy = endY - y;
    const along = clamp(((p.x - x) * dx + (p.y - y) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    return Math.hypot(p.x - x - along * dx, p.y - y - along * dy);
  }

  function nearest(items, distanceTo, reach) {
    let best = null;
    for (const item of items) {
      const distance = distanceTo(item);
      if (distance < reach) {
        best = item;
        reach = distance;
      }
    }
    return best;
  }

  function toLine(p, [x, y, endX, endY]) {
    if (straight) return toSegment(p, x, y, endX, endY);
    return Math.min(toSegment(p, x, y, x, endY), toSegment(p, x, endY, endX, endY));
  }

  // A bus wins only from close by, or a short line could never be pointed at.
  function targetAt(p) {
    const reach = REACH_PX / svg.getScreenCTM().a;
    const toBus = ([x, y]) => Math.hypot(p.x - x, p.y - y);
    return nearest(buses, toBus, Math.min(reach, pitch / 4))
      ?? nearest(lines, (line) => toLine(p, line), reach)
      ?? nearest(buses, toBus, reach);
  }

  function outlineOf(target) {
    const [x, y, endX, endY] = target;
    const isBus = target.length === 3;
    if (isBus) return `M${x} ${y}h0`;
    const corner = straight ? "" : `V${endY}`;
    return `M${x} ${y}${corner}L${endX} ${endY}`;
  }

  // After the pointer if the tooltip fits there, and else before it.
  function beside(pointer, size, room) {
    const after = pointer + TOOLTIP_GAP_PX;
    const before = pointer - TOOLTIP_GAP_PX - size;
    return `${Math.max(0, after + size < room ? after : before)}px`;
  }

  function hover(event) {
    const target = targetAt(pointOf(event));
    if (!target) return leave();
    pointed.setAttribute("d", outlineOf(target));
    tooltip.textContent = target.at(-1);
    tooltip.hidden = false;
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
    const zoom = clamp((factor * width) / view.width, 1, MOST_ZOOM);
    const shrink = width / zoom / view.width;
    view.width = width / zoom;
    view.height = height / zoom;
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
