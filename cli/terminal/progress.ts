import { printError, showStatus } from './output.js';
import { sizeText } from './text.js';

const QUIET_MS = 500;
const REDRAW_MS = 100;

/** One line on a terminal's standard error, for copies that last long enough to need it. */
export class Progress {
  private done = 0;
  private nextDraw = Date.now() + QUIET_MS;

  constructor(private readonly totalBytes: number) {}

  advance(bytes: number): void {
    this.done += bytes;
    if (Date.now() < this.nextDraw) return;
    this.nextDraw = Date.now() + REDRAW_MS;
    if (!process.stderr.isTTY) return;
    const percent = Math.min(100, Math.floor((100 * this.done) / Math.max(1, this.totalBytes)));
    showStatus(`${percent}%  ${sizeText(this.done)} of ${sizeText(this.totalBytes)}`);
  }

  finish(): void {
    printError('');
  }
}
