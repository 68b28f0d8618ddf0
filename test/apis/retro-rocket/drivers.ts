import type { filesystem_t, fs_tree_t, Kernel, storage_device_t } from 'dreamdisk';
import { retroRocket } from 'dreamdisk';

export function ramDevice(
  _kos: unknown,
  { name, bytes, block_size = 512 }: { name: string; bytes: Uint8Array; block_size?: number },
): storage_device_t {
  return {
    name,
    block_size,
    size: bytes.length / block_size,
    blockread: (start, count, buffer) => (buffer.set(bytes.subarray(start * block_size).subarray(0, count)), 1),
    blockwrite: (start, count, buffer) => (bytes.set(buffer.subarray(0, count), start * block_size), 1),
  };
}

const SLOT = 64;
const [KIND, PARENT, SIZE, NAME, DATA] = [0, 1, 2, 3, 16];
const [FILE, DIRECTORY] = [1, 2];

/** Files of up to 48 bytes, in slots on the first block of a storage device. A slot's number is its `lbapos`. */
export function slotFilesystem(kos: Kernel): filesystem_t {
  const rocket = retroRocket(kos);
  function withSlots<Result>(dir: fs_tree_t, body: (slots: Buffer[]) => Result) {
    const block = Buffer.alloc(512);
    rocket.read_storage_device(dir.device_name, dir.opaque as number, 512, block);
    const result = body(Array.from({ length: 512 / SLOT }, (_, i) => block.subarray(i * SLOT, (i + 1) * SLOT)));
    rocket.write_storage_device(dir.device_name, dir.opaque as number, 512, block);
    return result;
  }
  const nameOf = (slot: Buffer) => slot.toString('latin1', NAME, slot.indexOf(0, NAME));
  const holds = (dir: fs_tree_t, slot: Buffer) => slot[KIND] !== 0 && slot[PARENT] === dir.lbapos;
  const create =
    (kind: number) =>
    (dir: fs_tree_t, name: string, size = 0) =>
      withSlots(dir, (slots) => {
        const free = slots.findIndex((slot, i) => i > 0 && slot[KIND] === 0);
        if (free < 0) return ((kos.errno = 28), 0);
        slots[free].set([kind, dir.lbapos, size, ...Buffer.from(name)]);
        return free;
      });
  const remove = (dir: fs_tree_t, name: string) =>
    withSlots(dir, (slots) => !!slots.find((slot) => holds(dir, slot) && nameOf(slot) === name)?.fill(0));
  const driver: filesystem_t = {
    name: 'slots',
    mount: (device, path) => !!rocket.find_storage_device(device) && rocket.attach_filesystem(path, driver, 1),
    getdir: (dir) =>
      withSlots(dir, (slots) =>
        slots.reduce<ReturnType<filesystem_t['getdir']>>((next, slot, lbapos) => {
          const date = { year: 1999, month: 9, day: 9 };
          const flags = slot[KIND] === DIRECTORY ? rocket.FS_DIRECTORY : 0;
          return holds(dir, slot) ? { filename: nameOf(slot), size: slot[SIZE], lbapos, flags, next, ...date } : next;
        }, null),
      ),
    readfile: (file, start, length, buffer) =>
      withSlots(
        file.directory!,
        (slots) => slots[file.lbapos].copy(buffer, 0, DATA + start, DATA + start + length) > 0,
      ),
    writefile: (file, start, length, buffer) =>
      withSlots(file.directory!, ({ [file.lbapos]: slot }) => {
        if (DATA + start + length > SLOT) return false;
        slot.set(buffer.subarray(0, length), DATA + start);
        slot[SIZE] = Math.max(slot[SIZE], start + length);
        return true;
      }),
    truncatefile: (file, size) => withSlots(file.directory!, (slots) => ((slots[file.lbapos][SIZE] = size), true)),
    createfile: create(FILE),
    createdir: create(DIRECTORY),
    rm: remove,
    rmdir: remove,
  };
  return driver;
}
