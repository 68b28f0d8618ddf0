import { AudioState, DiscState, ENDLESS, FAD_OFFSET, FORMAT_CODES, FRAMES_PER_SECOND } from '../protocol/packets.js';
import { Sense } from '../protocol/packets.js';
import type { GdRomState, LastingState, State } from '../state/layout.js';
import { HIGH_DENSITY_END, type Disc } from './disc/disc.js';

export interface DiscTiming {
  sectorNs: number;
  minSeekNs: number;
  maxSeekNs: number;
  spinUpNs: number;
}

/** Twelve times the speed of audio. */
export const DISC_TIMING: DiscTiming = { sectorNs: 1_111_111, minSeekNs: 20e6, maxSeekNs: 200e6, spinUpNs: 1e9 };
export const INSTANT_DISC: DiscTiming = { sectorNs: 0, minSeekNs: 0, maxSeekNs: 0, spinUpNs: 0 };

/** The drive's buffer holds this many sectors that the host has not asked for yet, and as many that it has. */
const BUFFERED_SECTORS = 32;
const SCAN_SPEED = 10;

/** Ends a packet command with CHECK. */
export class SenseError extends Error {
  constructor(
    readonly sense: number,
    /** What the image has to say about it. */
    readonly detail?: string,
  ) {
    super(detail);
  }
}

/** The moving parts: the lid, the disc, and the head as it seeks, reads ahead or plays. */
export class Mechanism {
  private readonly at: GdRomState;
  private readonly lasting: LastingState;

  constructor(
    state: State,
    private readonly timing: DiscTiming,
    public disc: Disc | undefined,
  ) {
    this.at = state.gdrom;
    this.lasting = state.lasting;
  }

  get isReady(): boolean {
    const { activity } = this.at;
    return activity !== DiscState.BUSY && activity < DiscState.OPEN && this.disc !== undefined;
  }

  get discState(): number {
    return this.isReady && this.lasting.now < this.at.arrival ? DiscState.SEEKING : this.at.activity;
  }

  get formatCode(): number {
    return this.isReady ? FORMAT_CODES[this.disc!.format] : 0;
  }

  get audioState(): number {
    return this.at.audio;
  }

  /** The FAD under the head. */
  get position(): number {
    const { fad, playStart, playEnd } = this.at;
    return this.isPlaying ? playStart + (this.played % (playEnd - playStart)) : fad;
  }

  get repeatsLeft(): number {
    const { repeats, playStart, playEnd } = this.at;
    if (!this.isPlaying || repeats === ENDLESS) return repeats;
    return Math.max(0, repeats - Math.floor(this.played / (playEnd - playStart)));
  }

  /** The disc, if it can be read. */
  get readyDisc(): Disc {
    if (this.isReady) return this.disc!;
    throw new SenseError(this.at.activity === DiscState.BUSY ? Sense.SPINNING_UP : Sense.NO_DISC);
  }

  /** After power-on, a disc is spinning already, as the BIOS leaves it. */
  reset(): void {
    if (this.lasting.lidOpen) this.rest(DiscState.OPEN, Sense.NO_DISC);
    else if (this.at.activity !== DiscState.BUSY) this.findDisc(Sense.WAS_RESET);
  }

  openLid(): void {
    this.lasting.lidOpen = 1;
    this.reset();
  }

  closeLid(): void {
    if (!this.lasting.lidOpen) return;
    this.lasting.lidOpen = 0;
    this.rest(DiscState.BUSY, Sense.SPINNING_UP);
    this.at.deadline = this.lasting.now + this.timing.spinUpNs;
  }

  /** The disc is up to speed, or the music is over. */
  onDeadline(): void {
    const { at } = this;
    if (at.activity === DiscState.BUSY) return this.findDisc(Sense.DISC_CHANGED);
    this.halt(at.playEnd);
    at.repeats = 0;
    at.audio = AudioState.ENDED;
  }

  pause(): void {
    const { at, repeatsLeft, isPlaying } = this;
    if (!isPlaying) return;
    this.halt(this.position);
    at.repeats = repeatsLeft;
    at.audio = AudioState.PAUSED;
  }

  stop(): void {
    this.rest(DiscState.STANDBY, this.at.sense);
  }

  /** Moves the head, and leaves it paused there. Returns the time that takes. */
  seek(fad: number): number {
    const { at, timing } = this;
    this.pause();
    const distance = Math.min(1, Math.abs(fad - at.fad) / HIGH_DENSITY_END);
    const moveNs = distance && timing.minSeekNs + (timing.maxSeekNs - timing.minSeekNs) * Math.sqrt(distance);
    const ns = Math.round(moveNs) + (at.activity === DiscState.STANDBY ? timing.spinUpNs : 0);
    this.halt(fad);
    at.arrival = at.headTime = this.lasting.now + ns;
    return ns;
  }

  /** Lets the seek that has just begun take this much longer, or shorter. */
  postpone(ns: number): void {
    const { at } = this;
    at.arrival = at.headTime += ns;
    at.deadline += ns;
  }

  /** Plays from `fad` up to `end`, and then from `start` as often as `repeats` says. Returns the time to get there. */
  play(fad: number, start: number, end: number, repeats: number, activity: number = DiscState.PLAYING): number {
    const { at } = this;
    const ns = this.seek(fad);
    Object.assign(at, { playStart: start, playEnd: end, repeats, activity, audio: AudioState.PLAYING });
    const frames = Math.ceil((end - fad + repeats * (end - start)) / this.speed);
    if (repeats !== ENDLESS) at.deadline = at.arrival + Math.ceil((frames * 1e9) / FRAMES_PER_SECOND);
    return ns;
  }

  /** Goes on with the last play, if the head is still inside it. */
  resume(): number {
    this.pause();
    const { fad, playStart, playEnd, repeats } = this.at;
    return fad >= playStart && fad < playEnd ? this.play(fad, playStart, playEnd, repeats) : 0;
  }

  /** Turns to reading at `fad`. Returns the time to get there, which is none for a sector in the buffer or just ahead. */
  beginReading(fad: number): number {
    const { at } = this;
    const isNear = at.buffered > 0 && fad >= at.fad - at.buffered && fad <= at.fad + BUFFERED_SECTORS;
    const ns = isNear ? 0 : this.seek(fad);
    at.audio = AudioState.NONE;
    return ns;
  }

  /** Lets the head pass every sector before `end`. Returns the time at which it has. */
  readUpTo(end: number): number {
    const { at, timing } = this;
    // The head waits once the buffer is full.
    at.headTime = Math.max(at.headTime, this.lasting.now - BUFFERED_SECTORS * timing.sectorNs);
    const fresh = Math.max(0, end - at.fad);
    at.headTime += fresh * timing.sectorNs;
    at.fad += fresh;
    at.buffered = Math.min(BUFFERED_SECTORS, at.buffered + fresh);
    return at.headTime;
  }

  private get isPlaying(): boolean {
    return this.at.activity === DiscState.PLAYING || this.at.activity === DiscState.SCANNING;
  }

  private get speed(): number {
    return this.at.activity === DiscState.SCANNING ? SCAN_SPEED : 1;
  }

  /** Sectors since the start of the first lap. */
  private get played(): number {
    const { fad, playStart, arrival } = this.at;
    const frames = Math.floor((Math.max(0, this.lasting.now - arrival) * FRAMES_PER_SECOND) / 1e9);
    return fad - playStart + frames * this.speed;
  }

  private findDisc(sense: number): void {
    if (this.disc) this.rest(DiscState.PAUSED, sense);
    else this.rest(DiscState.NO_DISC, Sense.NO_DISC);
  }

  private halt(fad: number): void {
    Object.assign(this.at, { fad, activity: DiscState.PAUSED, deadline: Infinity, buffered: 0, arrival: 0 });
  }

  private rest(activity: number, sense: number): void {
    this.halt(FAD_OFFSET);
    Object.assign(this.at, { activity, sense, audio: AudioState.NONE, repeats: 0, playStart: 0, playEnd: 0 });
  }
}
