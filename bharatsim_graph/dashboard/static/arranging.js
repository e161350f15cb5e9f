// Moving and resizing a widget, with the pointer or the arrow keys.
import { setSize } from "./drawing.js";

const [COLUMNS, MOST_ROWS, LEAST] = [12, 16, 2];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

// `begin` gives what to do at each move, with the way gone so far, and what to do at the end.
function onDrag(handle, card, begin) {
  handle.onpointerdown = (down) => {
    if (down.button) return;
    const [moved, dropped] = begin();
    const page = document.querySelector("main");
    const top = down.clientY + page.scrollTop;
    handle.setPointerCapture(down.pointerId);
    card.classList.add("held");
    handle.onpointermove = (event) =>
      moved(event.clientX - down.clientX, event.clientY + page.scrollTop - top, event);
    handle.onlostpointercapture = () => {
      handle.onpointermove = null;
      card.classList.remove("held");
      dropped();
    };
  };
}

function onArrow(handle, act) {
  handle.onkeydown = (event) => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    act(...ARROWS[event.key]);
    handle.focus();
  };
}

// Calls `moveTo` with the widget's new place in the order.
export function makeMovable(handle, card, moveTo) {
  const cards = () => [...card.parentNode.children];
  onDrag(handle, card, () => {
    let target;
    const moved = (across, down, { clientX, clientY }) => {
      card.style.translate = `${across}px ${down}px`;
      target?.classList.remove("target");
      target = document.elementsFromPoint(clientX, clientY)
        .find((found) => found !== card && found.parentNode === card.parentNode);
      target?.classList.add("target");
    };
    return [moved, () => {
      card.style.translate = "";
      target?.classList.remove("target");
      if (target) moveTo(cards().indexOf(target));
    }];
  });
  onArrow(handle, (across, down) => {
    const place = cards().indexOf(card) + across + down;
    if (cards()[place]) moveTo(place);
  });
}

export function makeResizable(handle, card, widget, done) {
  const resize = (width, height) => {
    widget.width = Math.min(Math.max(Math.round(width), LEAST), COLUMNS);
    widget.height = Math.min(Math.max(Math.round(height), LEAST), MOST_ROWS);
    setSize(card, widget);
  };
  onDrag(handle, card, () => {
    const { width, height } = widget;
    const gap = parseFloat(getComputedStyle(card.parentNode).rowGap);
    const cell = [(card.offsetWidth + gap) / width, (card.offsetHeight + gap) / height];
    return [(across, down) => resize(width + across / cell[0], height + down / cell[1]), done];
  });
  onArrow(handle, (across, down) => (resize(widget.width + across, widget.height + down), done()));
}
