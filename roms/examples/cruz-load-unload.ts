// Copies a host folder onto a new Cruz image and back out, with the cr_* calls.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { boot, cr_load, cr_ls, cr_mount, cr_unload, cr_unmount } from 'dreamdisk';

const IMAGE_BYTES = 4 * 1024 * 1024;
const NOTE = 'There and back again.\n';

async function formatImage(image: string): Promise<void> {
  writeFileSync(image, '');
  truncateSync(image, IMAGE_BYTES);
  const kos = boot({ disk: image });
  kos.g1_ata_init();
  kos.fs_cruz_format(kos.g1_ata_blockdev_for_device(1)!);
  await kos.shutdown();
}

/** The `cr_*` calls boot a machine of their own, so this program leaves the one it runs on alone. */
export default async function main(): Promise<number> {
  const folder = mkdtempSync(join(tmpdir(), 'cruz-example-'));
  try {
    const [image, source, target] = ['disk.bin', 'notes', 'out'].map((name) => join(folder, name));
    mkdirSync(join(source, 'drafts'), { recursive: true });
    mkdirSync(target);
    writeFileSync(join(source, 'trip.txt'), NOTE);
    await formatImage(image);

    cr_mount(image);
    const isCopied = cr_load(source) === 1 && cr_unload('/notes', target) === 1;
    cr_ls('/notes');
    cr_unmount();

    return isCopied && readFileSync(join(target, 'notes', 'trip.txt'), 'utf8') === NOTE ? 0 : 1;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
