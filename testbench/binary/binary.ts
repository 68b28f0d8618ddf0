import { readFileSync } from 'node:fs';
import { DEFAULT_CLOCK, type RunElfOptions } from '../../hw/console/options.js';
import { overlayMedia, type Media } from '../../hw/index.js';
import { writeDirectly } from '../../threads/direct-output.js';
import { Inspector } from '../debugger/inspector.js';
import { PcFolder } from '../host/pc-folder.js';
import { PcOverlay } from '../host/pc-overlay.js';
import { RecordingMedia } from '../power-cuts/write-log.js';
import type { Attempt, AttemptOptions, AttemptSetup, Runner } from '../runs/attempt.js';
import { NO_STORY } from '../trace/story.js';
import { FORK_MARGIN_NS, takeAim, type Aim } from './aim.js';
import { judge, ViolationWarner } from './findings.js';
import { Narrator } from './narrator.js';
import { Rig, type Fork, type Wiring } from './rig.js';
import { Director } from './seeds/director.js';
import { parsePlan, planSeed } from './seeds/plan.js';

const STDOUT = 1;
const NS_PER_SECOND = 1e9;

/** An SH-4 program, ready for any number of runs with the same options. Quiet runs share one boot. */
export class Binary implements Runner {
  private readonly file: Uint8Array;
  private readonly inspector: Inspector;
  private folder: PcFolder | undefined;
  private aim: Aim | undefined;
  /** Up to this console time, all quiet runs are the same. */
  private sharedUntil: number | undefined;
  private shared: { rig: Rig; fork: Fork | undefined } | undefined;

  /** Seeds are aimed by a first run, on an overlay of `disk`. */
  constructor(
    path: string,
    private readonly format: 'elf' | 'raw',
    private readonly disk: Media | undefined,
  ) {
    this.file = readFileSync(path);
    this.inspector = new Inspector(this.file);
  }

  async attempt(setup: AttemptSetup): Promise<Attempt> {
    const { options, media, records, quiet, writesToHost } = setup;
    const { seed, schedule } = options;
    const givenPlan = schedule === undefined ? undefined : parsePlan(schedule);
    const aim = seed === undefined ? undefined : await this.aimFor(options);
    const warner = new ViolationWarner(setup, this.inspector);
    const wiring: Wiring = {
      media,
      hostFiles: this.hostFiles(options, writesToHost),
      onViolation: (violation) => warner.tell(violation, rig.machine),
      onOutput(bytes) {
        if (!quiet) writeDirectly(STDOUT, bytes);
        narrator?.onOutput(bytes);
      },
      onEvent: records ? (event) => narrator!.onEvent(event) : undefined,
      onReturn(hasSwitched) {
        director?.returned(hasSwitched);
        narrator?.returned();
      },
    };
    // A log of writes needs their times and the flushes between them, which a fork does not keep.
    const mayFork = quiet && !records && !(media instanceof RecordingMedia);
    const rig: Rig = (mayFork && this.forked(setup, wiring)) || this.newRig(options, wiring);
    const { machine } = rig;
    if (media instanceof RecordingMedia) media.now = () => machine.now;
    const narrator = records ? new Narrator(rig, this.inspector, aim?.sites.racing.flat() ?? []) : undefined;
    const director = aim && new Director(machine, rig.stacks, aim.from, () => narrator?.onStall());

    director?.start(givenPlan ?? planSeed(seed!, aim!.sites), seed!);
    await this.drive(rig, setup).finally(() => director?.stop());
    const result = machine.finish();
    warner.finish();
    // Runs without a seed that come again differ only in their disks.
    this.sharedUntil ??= Math.min(rig.firstDiskUse, machine.now) - FORK_MARGIN_NS;
    const finding = judge(result);
    if (finding && result.stop && (records || !quiet)) {
      finding.details = this.inspector.explain(machine, result.stop).flatMap((paragraph) => ['', ...paragraph]);
    }
    const story = narrator?.finish(finding) ?? NO_STORY;
    return { finding, story: () => story, schedule: () => director?.schedule(), additions: () => [] };
  }

  private async drive(rig: Rig, { options }: AttemptSetup): Promise<void> {
    await rig.run(options.signal);
  }

  private async aimFor(options: AttemptOptions): Promise<Aim> {
    if (this.aim) return this.aim;
    const wiring = { media: this.disk && overlayMedia(this.disk), hostFiles: this.hostFiles(options, false) };
    this.aim = await takeAim(this.newRig({ ...options, gdb: undefined }, { ...wiring, onEvent() {} }), options.signal);
    this.sharedUntil = this.aim.from;
    return this.aim;
  }

  private forked(setup: AttemptSetup, wiring: Wiring): Rig | undefined {
    const { options, media } = setup;
    if (this.sharedUntil === undefined) return undefined;
    if (!this.shared) {
      const warner = new ViolationWarner(setup, this.inspector);
      const rig: Rig = this.newRig(options, {
        media: media && overlayMedia(media),
        hostFiles: this.hostFiles(options, false),
        onViolation: (violation) => warner.tell(violation, rig.machine),
      });
      this.shared = { rig, fork: rig.forkAt(this.sharedUntil - FORK_MARGIN_NS) };
    }
    const { rig, fork } = this.shared;
    if (fork) rig.resume(fork, wiring);
    return fork && rig;
  }

  private newRig(options: AttemptOptions, wiring: Wiring): Rig {
    const { drive, readOnly, faults, strict, gdb, timeLimit = gdb === undefined ? undefined : Infinity } = options;
    const allow = options.allow as RunElfOptions['allow'];
    const limits = { strict, allow, timeLimit: timeLimit && timeLimit * NS_PER_SECOND };
    return new Rig(this.file, { drive, readOnly, faults, raw: this.format === 'raw', ...limits }, wiring);
  }

  private hostFiles({ pc }: AttemptOptions, writesToHost: boolean): Wiring['hostFiles'] {
    if (pc === undefined) return undefined;
    this.folder ??= new PcFolder(pc);
    return writesToHost ? this.folder : new PcOverlay(this.folder, DEFAULT_CLOCK);
  }
}
