import { printError, showStatus } from './output.js';
import { sizeText } from './text.js';

const QUIET_MS = 500;
const REDRAW_MS = 100;

function durationText(seconds: number): string {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const twoDigits = (part: number): string => String(part).padStart(2, '0');
  return `${hours > 0 ? `${hours}:${twoDigits(minutes)}` : minutes}:${twoDigits(seconds % 60)}`;
}

export function progressText(done: number, total: number, elapsedSeconds: number): string {
  const percent = Math.min(100, Math.floor((100 * done) / Math.max(1, total)));
  const rate = done / elapsedSeconds;
  const left = rate > 0 ? `  ${durationText(Math.ceil(Math.max(0, total - done) / rate))} left` : '';
  return `${percent}%  ${sizeText(done)} of ${sizeText(total)}  ${sizeText(Math.round(rate))}/s${left}`;
}

/** One line on a terminal's standard error, for work that lasts long enough to need it. */
export class Progress {
  private done = 0;
  private readonly start = Date.now();
  private nextDraw = this.start + QUIET_MS;

  constructor(private readonly totalBytes: number) {}

  advance(bytes: number): void {
    this.done += bytes;
    const now = Date.now();
    if (now < this.nextDraw) return;
    this.nextDraw = now + REDRAW_MS;
    if (process.stderr.isTTY) showStatus(progressText(this.done, this.totalBytes, (now - this.start) / 1000));
  }

  finish(): void {
    printError('');
  }
}
