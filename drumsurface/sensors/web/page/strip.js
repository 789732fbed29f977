// The strip at the far edge: the set list, the plain controls, panic and the link's delay.
//
// A stroke that strays here must do nothing. So a button acts when it is let go, and among strokes only if it was held.
// A slider moves by as much as the finger does, and never jumps to it.

import { clamp } from "./force.js";

const AMONG_STROKES_MS = 250;
const HOLD_MS = 300;
const SLIP_PX = 12;
const DOUBLE_TAP_MS = 400;
const ECHO_MS = 600; // a slider shows where it was put for this long, by when the instrument has answered
const SLOW_LINK_MS = 25;
const REST_MS = 1500;
const BUSY_REFRESH_MS = 10_000;
const LEAST_STRENGTH = 0.1;

const element = (id) => document.getElementById(id);

export class Strip {
  // `struckMs` is a function that gives the time of the last stroke on the surface.
  constructor(force, link, struckMs) {
    Object.assign(this, { link, struckMs });
    this.listed = "";
    this.program = null;
    this.sliders = [];
    this.delayShownMs = -Infinity;
    this.onPress(element("panic"), () => link.send({ type: "panic" }));
    this.onPress(element("more"), () => {
      element("more").setAttribute("aria-expanded", element("strip").classList.toggle("open"));
    });
    element("full-screen").hidden = !document.fullscreenEnabled;
    this.onPress(element("full-screen"), () => {
      const change = document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen();
      change.catch(() => {});
    });
    this.addStrength(force);
  }

  show({ names, program, unlisted, controls }) {
    const list = element("set-list");
    if (JSON.stringify(names) !== this.listed) {
      this.listed = JSON.stringify(names);
      this.program = null;
      list.replaceChildren(...names.map((name, index) => this.presetButton(name, index)));
    }
    if (program !== this.program || unlisted !== this.unlisted) {
      this.program = program;
      this.unlisted = unlisted;
      [...list.children].forEach((button, index) => button.setAttribute("aria-current", index === program));
      const current = list.children[program];
      if (current) list.scrollLeft = current.offsetLeft - (list.clientWidth - current.offsetWidth) / 2;
      element("title").querySelector(".number").textContent = current && names.length > 1 ? program + 1 : "";
      element("title").querySelector(".name").textContent = names[program] ?? unlisted;
    }
    controls.forEach((control, index) => {
      this.sliders[index] ??= this.addSlider((position) => this.link.send({ type: "turn", control: index, position }));
      this.sliders[index].show(control);
    });
  }

  // Null means that there is no link. The figure seldom changes among strokes, for the reason given in lights.js.
  showDelay(delayMs) {
    const output = element("delay");
    const text = delayMs === null ? "no link" : `${Math.max(Math.round(delayMs), 1)} ms`;
    const now = performance.now();
    const mustWait = delayMs !== null && now - this.struckMs() < REST_MS && now - this.delayShownMs < BUSY_REFRESH_MS;
    if (mustWait || text === output.textContent) return;
    this.delayShownMs = delayMs === null ? -Infinity : now;
    output.textContent = text;
    output.className = delayMs === null ? "lost" : delayMs > SLOW_LINK_MS ? "slow" : "ready";
  }

  presetButton(name, program) {
    const button = document.createElement("button");
    for (const [className, textContent] of [["number", program + 1], ["name", name]]) {
      button.append(Object.assign(document.createElement("span"), { className, textContent }));
    }
    this.onPress(button, () => this.link.send({ type: "select", program }));
    return button;
  }

  addStrength(force) {
    const show = () => {
      const text = `${Math.round(100 * force.strength)}%`;
      slider.show({ label: "Strength", position: force.strength, home: force.home, text, source: force.source });
    };
    const slider = this.addSlider((position) => {
      force.strength = Math.max(position ?? force.home, LEAST_STRENGTH);
      force.remember();
      show();
    });
    slider.element.id = "strength";
    force.onSource = show;
    show();
  }

  addSlider(turn) {
    const slider = new Slider(turn, (event) => this.isAmongStrokes(event));
    element("controls").insertBefore(slider.element, element("strength"));
    return slider;
  }

  isAmongStrokes(down) {
    return down.timeStamp - this.struckMs() < AMONG_STROKES_MS;
  }

  onPress(button, act) {
    let down = null;
    button.addEventListener("pointerdown", (event) => (down = event));
    button.addEventListener("pointerup", (up) => {
      const isMeant = down?.pointerId === up.pointerId && Math.hypot(up.x - down.x, up.y - down.y) <= SLIP_PX;
      if (isMeant && (up.timeStamp - down.timeStamp >= HOLD_MS || !this.isAmongStrokes(down))) act();
      down = null;
    });
    // A click with no count comes from a keyboard or a screen reader.
    button.addEventListener("click", (event) => event.detail === 0 && act());
  }
}

class Slider {
  // `turn` is given a position from 0 to 1, or null to return to the preset's.
  constructor(turn, isAmongStrokes) {
    this.element = element("slider").content.firstElementChild.cloneNode(true);
    this.input = this.element.querySelector("input");
    this.turn = turn;
    this.state = { position: 0, home: 0 };
    this.grip = this.echo = null;
    this.tappedMs = -Infinity;
    this.input.addEventListener("input", () => this.put(Number(this.input.value)));
    this.element.addEventListener("pointerdown", (down) => {
      this.grip = { down, start: Number(this.input.value), hasMoved: false, isStray: isAmongStrokes(down) };
      this.element.setPointerCapture(down.pointerId);
    });
    this.element.addEventListener("pointermove", (event) => this.drag(event));
    this.element.addEventListener("pointerup", (event) => this.letGo(event));
    this.element.addEventListener("pointercancel", () => (this.grip = null));
  }

  show(state) {
    this.state = state;
    for (const [part, text] of Object.entries({ label: state.label, tag: state.source ?? "", value: state.text })) {
      this.element.querySelector(`.${part}`).textContent = text;
    }
    this.input.setAttribute("aria-label", state.label);
    this.input.setAttribute("aria-valuetext", state.text);
    if (!this.echo) this.draw(state.position);
  }

  drag(event) {
    const { grip } = this;
    if (grip?.down.pointerId !== event.pointerId) return;
    const isEarly = grip.isStray && event.timeStamp - grip.down.timeStamp < HOLD_MS;
    grip.hasMoved ||= Math.abs(event.x - grip.down.x) > SLIP_PX / 2 && !isEarly;
    if (grip.hasMoved) this.put(clamp(grip.start + (event.x - grip.down.x) / this.input.offsetWidth));
  }

  letGo(event) {
    const { grip } = this;
    if (grip?.down.pointerId !== event.pointerId) return;
    const isTap = !grip.hasMoved && !grip.isStray;
    if (isTap && event.timeStamp - this.tappedMs < DOUBLE_TAP_MS) this.put(null);
    this.tappedMs = isTap ? event.timeStamp : -Infinity;
    this.grip = null;
  }

  put(position) {
    clearTimeout(this.echo);
    this.echo = setTimeout(() => {
      this.echo = null;
      this.draw(this.state.position);
    }, ECHO_MS);
    this.draw(position ?? this.state.home);
    this.turn(position);
  }

  // The track is lit from the preset's own position to the present one.
  draw(position) {
    this.input.value = position;
    this.input.style.setProperty("--from", `${100 * Math.min(position, this.state.home)}%`);
    this.input.style.setProperty("--to", `${100 * Math.max(position, this.state.home)}%`);
  }
}
