import { O_CREAT, O_WRONLY, type Kernel } from 'dreamdisk';

enum Size {
  Save = 3,
}

export function save(kos: Kernel, { path }: { path: string }): number {
  const fd = kos.fs_open(path, O_WRONLY | O_CREAT);
  return kos.fs_write(fd, new Uint8Array(Size.Save));
}

export function passes(kos: Kernel): number {
  const thread = kos.thd_create(0, new URL('#save', import.meta.url), { path: '/ram/a' })!;
  return (kos.thd_join(thread) as number) + save(kos, { path: '/ram/b' }) - 2 * Size.Save;
}

export default function fails(): void {
  throw new RangeError('planted');
}
