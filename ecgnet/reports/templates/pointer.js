// The mouse, pen or finger on the viewer's canvas. A drag selects a stretch, unless it starts on a
// mark's grip or on the mark that is already selected, so that none is moved by accident.

const WOBBLE = 4; // In pixels. A press that strays no farther is a click.

// The mark that a drag from this point would move.
function grabbedAt({ trace, chosen, beat, onSave }, { offsetX: x, offsetY: y }) {
  if (!onSave) return null;
  const isOnChosen = beat && trace.leadAt(y) === chosen.lead && trace.isNear(beat[chosen.point], x);
  return trace.grip(x, y) ?? (isOnChosen ? chosen : null);
}

export function followPointer(viewer) {
  const { canvas, marks, trace } = viewer;
  const hover = (event) => (canvas.style.cursor = grabbedAt(viewer, event) ? "ew-resize" : "text");
  canvas.onpointermove = hover;
  canvas.onpointerdown = (event) => {
    if (event.button !== 0 || viewer.isDragging) return;
    const [at, before, grabbed] = [trace.sampleAt(event.offsetX), marks.state, grabbedAt(viewer, event)];
    const clicked = trace.hit(event.offsetX, event.offsetY);
    let hasStrayed = false;
    viewer.cursor.lead = trace.leadAt(event.offsetY);
    viewer.stretch = null;
    viewer.run(() => viewer.choose(grabbed ?? clicked, Math.round(at)));
    const from = viewer.cursor.at;
    viewer.isDragging = true;
    canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (moved) => {
      hasStrayed ||= Math.abs(moved.offsetX - event.offsetX) > WOBBLE;
      if (!hasStrayed) return;
      const to = trace.sampleAt(moved.offsetX);
      if (grabbed) {
        marks.state = before;
        marks.move(grabbed.lead, grabbed.id, grabbed.point, from + to - at);
        viewer.choose(grabbed);
      } else Object.assign(viewer, { chosen: null, stretch: [at, to], ends: [], cursor: { ...viewer.cursor, at: Math.round(at) } });
      viewer.draw();
    };
    // The browser takes a finger's drag over once it scrolls the page.
    canvas.onpointercancel = () => (marks.state = before);
    canvas.onpointerup = (released) => {
      // Marks may lie a pixel apart, and a click must still reach the selected one's neighbour.
      if (!hasStrayed && !trace.grip(event.offsetX, event.offsetY)) viewer.choose(clicked, Math.round(at));
      hover(released);
    };
    canvas.onlostpointercapture = () => {
      viewer.isDragging = false;
      canvas.onpointermove = hover;
      canvas.onpointerup = canvas.onpointercancel = null;
      if (marks.state !== before) marks.remember(before);
      viewer.draw();
    };
  };
}
