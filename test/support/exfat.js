// A real exFAT disk, in an image file. It takes root, exfatprogs and exfat-fuse.
import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const run = (program, ...args) => execFileSync(program, args, { encoding: 'utf8', stdio: 'pipe' }).trim()

/** Gives `{ path, unmount }`, or nothing if this machine cannot mount one. */
export function mountExfat() {
  const root = mkdtempSync(join(tmpdir(), 'arraycodes-exfat-'))
  const [image, path] = [join(root, 'image'), join(root, 'disk')]
  const undoings = [() => rmSync(root, { recursive: true })]
  const unmount = () => {
    for (const undo of undoings) undo()
  }
  try {
    mkdirSync(path)
    writeFileSync(image, '')
    truncateSync(image, 2 ** 26)
    run('mkfs.exfat', image)
    const device = run('losetup', '--find', '--show', image)
    undoings.unshift(() => run('losetup', '--detach', device))
    run('mount.exfat-fuse', device, path)
    undoings.unshift(() => run('umount', '--lazy', path))
    return { path, unmount }
  } catch {
    return void unmount()
  }
}
