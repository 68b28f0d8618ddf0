import type { Problem, ProblemKind } from '../../fs/disk/driver.js';
import type { Media } from '../../hw/index.js';
import { SparseMedia } from '../../hw/media/sparse.js';
import { SECTOR_SIZE } from '../../hw/protocol/registers.js';
import { fsck, type VolumeReport } from '../../machine/image-tools/fsck.js';
import type { Finding } from '../runs/attempt.js';

/** Damage that correct use of the volume cannot turn into other damage. */
const CONTAINED: ProblemKind[] = ['bad-name', 'duplicate-name', 'dot-entry'];
const MOST_LINES = 10;
const MOST_REMEMBERED = 10_000;
const MOST_DIGESTED_SECTORS = 8192;

type Warn = (message: string, topic?: string) => void;

/** KOS's FAT writes only the first of the two FATs, and wrong `.` and `..` entries, whatever the schedule. */
const isUntidiness = ({ kind, harmless }: Problem): boolean => harmless || kind === 'dot-entry';
const wasChecked = ({ skipped, error }: VolumeReport): boolean => !skipped && !error;
const maySpread = ({ kind, harmless }: Problem): boolean => !harmless && !CONTAINED.includes(kind);
const describe = (slot: number, { path = '', kind, message }: Problem): string =>
  `/hd${slot}${path}: ${message} (${kind})`;

/** Loaded on first need, as it would slow every start. */
let crypto: Promise<typeof import('node:crypto')> | undefined;

/** Names what an overlay has changed. Undefined if that is so much that checking is no dearer. */
async function digestOfChanges(overlay: SparseMedia): Promise<string | undefined> {
  const runs = overlay.writtenRuns();
  if (runs.reduce((sum, { count }) => sum + count, 0) > MOST_DIGESTED_SECTORS) return undefined;
  const { createHash } = await (crypto ??= import('node:crypto'));
  const hash = createHash('sha256').update(JSON.stringify(runs));
  for (const { lba, count } of runs) {
    const bytes = new Uint8Array(count * SECTOR_SIZE);
    overlay.read(lba, count, bytes);
    hash.update(bytes);
  }
  return hash.digest('base64');
}

/** Checks the volumes after a run, and holds against it only what was not wrong before. */
export class VolumeJudge {
  private readonly soundChanges = new Set<string>();

  private constructor(
    private readonly before: VolumeReport[],
    private readonly warn: Warn,
    private readonly isForeign: boolean,
  ) {}

  /** `isForeign` says that the program brings its own filesystem code. */
  static async survey(media: Media, warn: Warn, isForeign: boolean): Promise<VolumeJudge> {
    const { volumes } = await fsck(media);
    for (const { slot, problems } of volumes) {
      const spreading = problems.find(maySpread);
      if (spreading) warn(`/hd${slot} is damaged already, so it is not checked: ${describe(slot, spreading)}`);
      else if (problems.length > 0) warn(`not held against the program: ${describe(slot, problems[0])}`);
    }
    return new VolumeJudge(volumes, warn, isForeign);
  }

  /** `interrupted` allows what an unfinished write may leave behind, such as leaked space. */
  async judge(media: Media, interrupted: boolean): Promise<Finding | undefined> {
    const { volumes } = await fsck(media);
    const lines = volumes.flatMap((volume) => this.newDamage(volume, interrupted));
    // A program may partition the disk anew, so a volume is missed only if none is left.
    if (lines.length === 0 && this.before.some(wasChecked) && !volumes.some(wasChecked)) {
      lines.push('no FAT or Cruz volume is left on the disk');
    }
    if (lines.length === 0) return undefined;
    if (lines.length > MOST_LINES) lines.splice(MOST_LINES, Infinity, `and ${lines.length - MOST_LINES} more`);
    return { kind: 'fsck', reason: ['fsck rejects the disk', ...lines].join('\n  ') };
  }

  /** As `judge`, for an overlay of the surveyed disk. Many seeds leave the same bytes, which are checked once. */
  async judgeOverlay(overlay: Media, interrupted: boolean): Promise<Finding | undefined> {
    const digest = overlay instanceof SparseMedia ? await digestOfChanges(overlay) : undefined;
    if (digest && this.soundChanges.has(digest)) return undefined;
    const finding = await this.judge(overlay, interrupted);
    if (digest && !finding && this.soundChanges.size < MOST_REMEMBERED) this.soundChanges.add(digest);
    return finding;
  }

  private newDamage(volume: VolumeReport, interrupted: boolean): string[] {
    const { slot, problems, error, skipped } = volume;
    const before = this.before.find((other) => other.slot === slot);
    if (before?.problems.some(maySpread) || (before?.error && before.type)) return [];
    if (!wasChecked(volume)) return before && wasChecked(before) ? [`/hd${slot}: ${error ?? skipped}`] : [];
    // By kind alone: a program may rightly move a file that has a problem, or change a count in its message.
    const oldKinds = before?.problems.map(({ kind }) => kind) ?? [];
    const news = problems.filter(({ kind, harmless }) => !oldKinds.includes(kind) && !(harmless && interrupted));
    const excused = this.isForeign ? news.filter(isUntidiness) : [];
    for (const problem of excused) {
      const message = `not held against the program, as its filesystem code does this and no data is at risk`;
      this.warn(`${message}: ${describe(slot, problem)}`, problem.kind);
    }
    return news.filter((problem) => !excused.includes(problem)).map((problem) => describe(slot, problem));
  }
}
