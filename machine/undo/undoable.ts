import { closeSync, lstatSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Media } from '../../hw/index.js';
import { checkMedia } from '../../hw/media/media.js';
import { refuse } from '../../hw/support/checks.js';
import { fileMedia } from '../image-file/file-media.js';
import { hostError } from '../image-file/host-error.js';
import { syncFolder } from '../image-file/sync-folder.js';
import { Draft } from './draft.js';
import { UndoFile, writeUndoFile } from './undo-file.js';

async function withWritable<Result>(
  image: string | Media,
  work: (media: Media) => Result | Promise<Result>,
): Promise<Result> {
  const file = typeof image === 'string' || image instanceof URL ? fileMedia(image as string) : undefined;
  try {
    checkMedia('the image', file ?? (image as Media));
    return await work(file ?? (image as Media));
  } finally {
    file?.close();
  }
}

function explained<Result>(what: string, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw hostError(what, error);
  }
}

function checkPath(undoFile: unknown): void {
  if (typeof undoFile !== 'string' || undoFile === '') refuse('the undo file', 'a path', undoFile);
}

/** Runs `work` on a draft of the image. If it wrote anything, the undo file is made durable, and only then the writes. */
export function undoably<Result>(
  image: string | Media,
  undoFile: string,
  work: (draft: Media) => Promise<Result>,
): Promise<Result> {
  checkPath(undoFile);
  const failure = `cannot create the undo file ${undoFile}, so nothing was repaired`;
  return withWritable(image, async (media) => {
    const draft = explained(failure, () => {
      if (lstatSync(undoFile, { throwIfNoEntry: false }))
        throw Object.assign(new Error('the file exists'), { code: 'EEXIST' });
      return new Draft(media, `${undoFile}.${process.pid}.tmp`);
    });
    try {
      const result = await work(draft);
      if (draft.writes.length === 0) return result;
      explained(failure, () => writeUndoFile(undoFile, draft));
      syncFolder(dirname(undoFile));
      explained(`the repair is unfinished, and ${undoFile} takes it back`, () => draft.commit());
      return result;
    } finally {
      draft.close();
    }
  });
}

/**
 * Takes back the repair for which `fsck` wrote `undoFile`, also one that was interrupted. Rejects, with nothing
 * written, if the file is damaged or another image's, or if the image has been changed since.
 */
export async function undoRepair(image: string | Media, undoFile: string): Promise<void> {
  checkPath(undoFile);
  const failure = `cannot use the undo file ${undoFile}`;
  const descriptor = explained(failure, () => openSync(undoFile, 'r'));
  try {
    const saved = explained(failure, () => new UndoFile(descriptor));
    await withWritable(image, (media) => {
      explained(failure, () => saved.checkImage(media));
      explained('the undo is unfinished, and can be run again', () => saved.restore(media));
    });
  } finally {
    closeSync(descriptor);
  }
}
