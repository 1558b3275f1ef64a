// Runs OpenStack Swift with its S3 API on loopback: a real server, which checks signatures.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir, userInfo } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'

const STORAGE = ['account', 'container', 'object']
const FILTERS = 'catch_errors gatekeeper proxy_logging memcache listing_formats s3api tempauth copy slo dlo'.split(' ')
const RUN_SERVER = 'import sys; from swift.common.wsgi import run_wsgi; run_wsgi(*sys.argv[1:], verbose=True)'

async function freePorts(names) {
  const servers = names.map(() => createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = Object.fromEntries(names.map((name, i) => [name, servers[i].address().port]))
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}

const iniText = (sections) =>
  Object.entries(sections)
    .map(([name, values]) => [`[${name}]`, ...Object.entries(values).map((pair) => pair.join(' = ')), ''].join('\n'))
    .join('\n')

function configOf(server, root, ports) {
  const filters = server === 'proxy' ? FILTERS : []
  const settings = {
    memcache: { memcache_servers: `127.0.0.1:${ports.memcached}` },
    tempauth: { user_test_tester: 'testing .admin' },
  }
  const place = { swift_dir: root, devices: join(root, 'disks'), mount_check: false, fallocate_reserve: 0 }
  return iniText({
    DEFAULT: {
      bind_ip: '127.0.0.1',
      bind_port: ports[server],
      workers: 0,
      user: userInfo().username,
      log_level: 'ERROR',
      ...place,
    },
    'pipeline:main': { pipeline: [...filters, `${server}-server`].join(' ') },
    [`app:${server}-server`]: { use: `egg:swift#${server}`, account_autocreate: true },
    ...Object.fromEntries(filters.map((name) => [`filter:${name}`, { use: `egg:swift#${name}`, ...settings[name] }])),
  })
}

async function waitFor(port, log) {
  for (let tries = 0; tries < 600; tries++) {
    const socket = connect(port, '127.0.0.1')
    const isUp = await once(socket, 'connect').then(Boolean, () => false)
    socket.destroy()
    if (isUp) return
    await setTimeout(100)
  }
  throw new Error(`Swift did not start:\n${readFileSync(log, 'utf8')}`)
}

export default async function start({ provide }) {
  const root = mkdtempSync(join(tmpdir(), 'arraycodes-swift-'))
  const ports = await freePorts([...STORAGE, 'proxy', 'memcached'])
  const log = join(root, 'log')
  const children = []
  const launch = (program, ...parameters) => {
    const output = openSync(log, 'a')
    children.push(spawn(program, parameters, { cwd: root, stdio: ['ignore', output, output] }))
  }
  const stop = async () => {
    await Promise.all(children.map((child) => child.kill('SIGKILL') && once(child, 'exit')))
    rmSync(root, { recursive: true })
  }
  try {
    mkdirSync(join(root, 'disks/one'), { recursive: true })
    for (const server of STORAGE) {
      for (const step of ['create 4 1 1', `add r1z1-127.0.0.1:${ports[server]}/one 1`, 'rebalance']) {
        execFileSync('swift-ring-builder', [`${server}.builder`, ...step.split(' ')], { cwd: root })
      }
    }
    launch('memcached', '-u', userInfo().username, '-l', '127.0.0.1', '-p', String(ports.memcached), '-U', '0')
    for (const server of [...STORAGE, 'proxy']) {
      writeFileSync(join(root, `${server}.conf`), configOf(server, root, ports))
      launch('/usr/bin/python3', '-c', RUN_SERVER, join(root, `${server}.conf`), `${server}-server`)
    }
    for (const port of Object.values(ports)) await waitFor(port, log)
  } catch (cause) {
    await stop()
    throw new Error("These tests need Debian's swift, python3-swift and memcached.", { cause })
  }
  provide('endpoint', `http://127.0.0.1:${ports.proxy}`)
  return stop
}
