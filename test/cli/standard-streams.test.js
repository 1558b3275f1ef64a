import { spawnSync } from 'node:child_process'
import { expect, onTestFinished, test } from 'vitest'
import { CLI, scratch } from '../support/disk.js'
import { bytesOf, expectSame } from '../support/shard-sets.js'

const data = bytesOf(512 * 400)
const succeeds = (program, ...parameters) => spawnSync(program, parameters).status === 0

test.runIf(process.platform === 'linux' && succeeds('losetup', '--find'))(
  'a block device is read and written',
  async ({ skip }) => {
    const dir = scratch({ from: data, to: Buffer.alloc(data.length) })
    const [from, to] = ['from', 'to'].map((name) => {
      const device = String(spawnSync('losetup', ['--find', '--show', dir.path(name)]).stdout).trim()
      if (!device) skip('no loop device can be had')
      onTestFinished(() => spawnSync('losetup', ['--detach', device]))
      return device
    })
    expect(
      (await dir.shell(`arraycodes encode - -o s < ${from} && arraycodes decode s -o - > ${to} && cmp ${from} ${to}`))
        .status,
    ).toBe(0)
  },
)

// Node cannot make these itself, and takes them for empty as it does block devices.
test.runIf(process.platform === 'linux' && succeeds('python3', '--version'))(
  'a socket of packets is read and written',
  async () => {
    const dir = scratch({ f: data })
    dir.write(
      'relay.py',
      `
import socket, subprocess, sys
pair = lambda: socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
ours, theirs = pair()
child = subprocess.Popen(sys.argv[1:] + 'encode - -o s -k 2 --chunk-size 1000 -q'.split(), stdin=theirs)
with open('f', 'rb') as file:
    for piece in iter(lambda: file.read(7001), b''): ours.send(piece)
ours.close(); child.wait()
ours, theirs = pair()
subprocess.Popen(sys.argv[1:] + 'decode s -o -'.split(), stdout=theirs); theirs.close()
for piece in iter(lambda: ours.recv(1 << 20), b''): sys.stdout.buffer.write(piece)`,
    )
    expectSame((await dir.shell(`python3 relay.py '${process.execPath}' '${CLI}'`)).bytes, data)
  },
)

test.skipIf(process.platform === 'win32')('a redirected file is read from where it stands', async () => {
  const dir = scratch({ f: data })
  const { bytes } = await dir.shell(
    '(dd bs=100 count=1 of=/dev/null; arraycodes encode - -o s -q) < f; arraycodes decode s -o -',
  )
  expectSame(bytes, data.subarray(100))
})

test.skipIf(process.platform === 'win32')('a redirected file that is at its end replaces no set', async () => {
  const dir = scratch({ f: data })
  const { status, stderr } = await dir.shell('(arraycodes encode - -o s -q; arraycodes encode - -o s -f) < f')
  expect([status, stderr]).toEqual([3, expect.stringContaining('gave no bytes')])
  expectSame((await dir.shell('arraycodes decode s -o -')).bytes, data)
})

test.each(['-V', '--version', '--help', '-Very'])('the value %s of a flag is a value', async (name) => {
  const dir = scratch({ f: 'x' })
  expect((await dir.run(['encode', 'f', '-k1', '-r1', '--name', name, '-o', name])).status).toBe(0)
  expect(dir.list()).toEqual([`${name}/${name}.00.shard`, `${name}/${name}.01.shard`, 'f'])
})
