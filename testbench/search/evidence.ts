import { accessSync, constants, lstatSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '../../kos/edge/errno-error.js';
import { hostError } from '../../machine/image-file/host-error.js';
import { isUrl } from '../../threads/realm.js';
import { traceFormat } from '../trace/formats.js';
import type { Story } from '../trace/story.js';
import type { Headline } from '../trace/timeline.js';
import type { Bench, Trial } from './bench.js';
import type { RunOptions } from './options.js';

/** What a report needs of a trial. */
export interface Evidence extends Pick<Trial, 'finding' | 'seed' | 'cut'> {
  story: Story;
}

export function evidenceOf(trial: Trial): Evidence {
  const { finding, seed, cut } = trial;
  const withoutError = (part: Trial['finding']): Trial['finding'] => part && { ...part, error: undefined };
  const plainCut = cut && { ...cut, damage: withoutError(cut.damage), breach: withoutError(cut.breach) };
  return { finding, seed, cut: plainCut, story: trial.story() };
}

function onHost(action: string, body: () => void): void {
  try {
    body();
  } catch (error) {
    throw hostError(action, error);
  }
}

function isSameFile(first: string, second: string | URL): boolean {
  const [a, b] = [first, second].map((path) => statSync(path, { throwIfNoEntry: false }));
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

/** Refuses now what could otherwise fail only after a long search. */
export function checkDestinations({ trace, saveImage, disk }: RunOptions): void {
  if (trace !== undefined) {
    traceFormat(trace);
    onHost(`cannot write the trace ${trace}`, () => {
      accessSync(dirname(trace), constants.W_OK);
      if ((typeof disk === 'string' || isUrl(disk)) && isSameFile(trace, disk)) throw new Error('it is the disk');
    });
  }
  if (saveImage === undefined) return;
  onHost(`cannot save the image as ${saveImage}`, () => {
    accessSync(dirname(saveImage), constants.W_OK);
    if (lstatSync(saveImage, { throwIfNoEntry: false })) throw new Error('the file exists');
  });
}

export function writeTrace(path: string, story: Story, headline?: Headline): void {
  const text = traceFormat(path)(story, headline);
  onHost(`cannot write the trace ${path}`, () => writeFileSync(path, text));
}

/** Writes a file, if one was asked for, and says so. One that cannot be written must not hide the failure. */
export function save(what: string, path: string | undefined, write: (path: string) => void): string[] {
  if (path === undefined) return [];
  try {
    write(path);
    return [`The ${what} is in ${path}.`];
  } catch (error) {
    return [`The ${what} is lost: ${messageOf(error)}`];
  }
}

export async function saveDisk({ options }: Bench, { media }: Trial): Promise<string[]> {
  if (options.saveImage === undefined) return [];
  const { writeImage } = await import('../host/save-image.js');
  return save('disk as the failure left it', options.saveImage, (path) =>
    onHost(`cannot save the image as ${path}`, () => writeImage(path, media!)),
  );
}
