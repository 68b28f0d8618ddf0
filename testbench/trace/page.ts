import { PAGE_SCRIPT } from './page-script.js';
import type { Timeline } from './timeline.js';

const STYLE = `
* { box-sizing: border-box; }
body { margin: 0; font: 13px/1.4 system-ui, sans-serif; color: #1c2433; background: #fff; }
header { position: sticky; top: 0; z-index: 1; display: flex; flex-wrap: wrap; gap: 6px 18px; align-items: center;
  padding: 9px 14px; color: #e8ecf4; background: #1c2433; }
h1 { margin: 0; font-size: 15px; }
button, select { font: inherit; padding: 2px 9px; border: 1px solid #56627a; border-radius: 4px; color: inherit;
  background: #2c374d; cursor: pointer; }
#legend { margin-left: auto; }
#legend i { display: inline-block; width: 10px; height: 10px; margin: 0 5px 0 12px; border-radius: 2px; }
#summary, footer { color: #8f9bb3; }
footer { padding: 8px 14px; color: #667189; }
#failure { padding: 10px 14px; background: #fff4f4; border-bottom: 1px solid #f0c4c4; }
#message { max-height: 26vh; margin: 0 0 4px; overflow: auto; white-space: pre-wrap; font: 13px/1.4 ui-monospace, monospace; }
#message::first-line { font-weight: 700; color: #b42020; }
#replays { display: grid; grid-template-columns: max-content 1fr; gap: 2px 10px; margin: 0; color: #667189; }
#replays dd { margin: 0; color: #1c2433; font: 12px/1.5 ui-monospace, monospace; user-select: all; overflow-wrap: anywhere; }
#steps { margin: 0; padding: 0 0 12px; list-style: none; white-space: pre; overflow-x: auto; font: 12px/1.5 ui-monospace, monospace; }
#steps li.link { cursor: pointer; }
#steps li.link:hover { background: #eef2f9; }
#steps li.switch { color: #b8470b; font-weight: 700; }
main { display: flex; }
#lanes { flex: none; width: 200px; margin: 0; padding: 0; list-style: none; border-right: 1px solid #d5dae4; }
#lanes li { padding: 7px 0 0 14px; overflow: hidden; white-space: nowrap; text-overflow: ellipsis; font-weight: 600;
  border-top: 1px solid #e3e7ee; }
#plot { flex: 1; min-width: 0; }
canvas { position: sticky; top: 0; display: block; width: 100%; cursor: grab; touch-action: pan-y; }
#details { position: fixed; z-index: 2; max-width: 460px; padding: 7px 10px; border-radius: 5px; color: #fff;
  background: #1c2433f2; white-space: pre-wrap; overflow-wrap: anywhere; pointer-events: none; }
#details::first-line { font-weight: 600; }
`;

/** JSON that cannot end its script element, whatever names a disk holds. */
const embed = (value: unknown): string => JSON.stringify(value).replaceAll('<', '\\u003c');

/** One page that needs no other file and no network. */
export function toPage(timeline: Timeline): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>dreamdisk trace</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<header>
  <h1>dreamdisk trace</h1>
  <span id="summary"></span>
  <span>
    <select id="axis" aria-label="Horizontal axis">
      <option value="compact">Long pauses shortened</option>
      <option value="steps">Every step legible</option>
      <option value="time">Console time to scale</option>
    </select>
    <button id="zoom-out" aria-label="Zoom out">&minus;</button>
    <button id="zoom-in" aria-label="Zoom in">+</button>
    <button id="fit">Fit</button>
    <button id="next-problem">Next problem</button>
  </span>
  <span id="legend"></span>
</header>
<section id="failure" aria-label="Failure" hidden><pre id="message"></pre><dl id="replays"></dl></section>
<main><ul id="lanes"></ul><div id="plot"><canvas role="img" aria-label="Timeline"></canvas></div></main>
<footer>Scroll or W and S to zoom, drag or A and D to pan, double-click to zoom to a span.</footer>
<ol id="steps" aria-label="Steps"></ol>
<div id="details" role="tooltip" hidden></div>
<script id="timeline" type="application/json">${embed(timeline)}</script>
<script>${PAGE_SCRIPT}</script>
</html>
`;
}
