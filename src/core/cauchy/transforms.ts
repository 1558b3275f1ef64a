// The transforms of one `cauchy` code. A job's buffers are the n shards, and after them any further outputs and inputs.
import { range } from '../base/basics/numbers.js'
import { multiplyByCauchy } from './fft.js'
import { Loss, Points } from './matrix.js'
import { type Column, type Transform, TransformWriter, ZERO } from './transform-writer.js'

/** How many products of the matrix take as long as one level of the FFTs of a rebuild does, for each point. */
const PRODUCTS_PER_LEVEL = 0.4

const asGiven = (shard: number): Column => shard

export class Transforms {
  private readonly points: Points
  private readonly n: number
  private readonly data: readonly number[]
  private readonly parities: readonly number[]

  constructor(
    private readonly k: number,
    r: number,
  ) {
    this.points = new Points(k, r)
    this.n = k + r
    this.data = range(k)
    this.parities = range(r, k)
  }

  /** Writes the shards in `wanted`, from k of those that are not in `lost`. Both lists are sorted. */
  rebuild(lost: readonly number[], wanted: readonly number[]): Transform {
    const { k, n, points } = this
    const { groupSize, levels } = points
    const writer = new TransformWriter(this.points.logs, n)
    const loss = new Loss(points, lost)
    const isEncoding = loss.lostData.length === 0
    const fftPoints = k + (isEncoding ? 1 : 3) * groupSize
    if (wanted.length * k <= PRODUCTS_PER_LEVEL * levels * fftPoints) this.byMatrix(writer, loss, wanted)
    else if (isEncoding) this.encode(writer, asGiven, wanted)
    else if (points.isParityFirst && k > groupSize) this.bySyndromes(writer, loss, wanted)
    else this.byInterpolation(writer, loss, wanted)
    return writer.finish()
  }

  /** Writes to the r buffers after the shards how far each parity shard is from what the data gives. */
  syndromes(): Transform {
    const writer = new TransformWriter(this.points.logs, this.n + this.parities.length)
    multiplyByCauchy(writer, this.points, this.data, asGiven, this.parities, (parity, column) =>
      writer.store(parity + this.parities.length, writer.add(column, parity)),
    )
    return writer.finish()
  }

  /** As `syndromes`, for one data shard alone. With `takesOld`, the buffer after the outputs is added to it. */
  updateBy(shard: number, takesOld: boolean): Transform {
    const { n, parities } = this
    const old = n + parities.length
    const writer = new TransformWriter(this.points.logs, old + 1)
    const change = takesOld ? writer.add(shard, old) : shard
    const factor = new Loss(this.points, parities).matrix([shard], parities)
    for (const [index, parity] of parities.entries())
      writer.store(n + index, writer.multiplyAdd(parity, factor(0, index), writer.share(change)))
    return writer.finish()
  }

  /** Reads the r syndromes, and writes after them what an error in one data shard could not explain. */
  unexplainedBy(suspect: number): Transform {
    return this.disagreements(range(this.parities.length - 1, 1), [suspect])
  }

  /** As `unexplainedBy`, but by the second syndrome alone, and with one output for each data shard. */
  unexplainedByEach(): Transform {
    return this.disagreements([1], this.data)
  }

  /** The first syndrome gives a suspect's error, and the others must be that times their factors. */
  private disagreements(others: readonly number[], suspects: readonly number[]): Transform {
    const { points, parities } = this
    const { logs } = points
    const writer = new TransformWriter(logs, parities.length + others.length * suspects.length)
    const factor = new Loss(points, parities).matrix(suspects, parities)
    let buffer = parities.length
    for (let s = 0; s < suspects.length; s++) {
      for (const other of others)
        writer.store(
          buffer++,
          writer.multiplyAdd(other, logs.power(logs.of[factor(s, other)] - logs.of[factor(s, 0)]), 0),
        )
    }
    return writer.finish()
  }

  /** One product for each source and wanted shard. Each source is read for all of them while it is in the cache. */
  private byMatrix(writer: TransformWriter, loss: Loss, wanted: readonly number[]): void {
    const { sources } = loss
    const factor = loss.matrix(sources, wanted)
    const sums = wanted.map(() => ZERO)
    for (let s = 0; s < sources.length; s++)
      for (let t = 0; t < sums.length; t++) sums[t] = writer.multiplyAdd(sums[t], factor(s, t), sources[s])
    for (let t = 0; t < sums.length; t++) writer.store(wanted[t], sums[t])
  }

  /**
   * For several groups of data. What the kept data leaves of the parity is a codeword whose only sources are in group 0.
   * One more FFT gives the lost data from those, and also what that data adds to the lost parity.
   */
  private bySyndromes(writer: TransformWriter, loss: Loss, wanted: readonly number[]): void {
    const { points } = this
    const { logs } = points
    const partial = new Array<Column>(this.n).fill(ZERO)
    const needed = this.parities.filter((parity) => loss.usedParity.includes(parity) || wanted.includes(parity))
    multiplyByCauchy(writer, points, loss.keptData, asGiven, needed, (parity, column) => {
      partial[parity] = column
    })
    const syndrome = (parity: number): Column =>
      writer.multiplyAdd(ZERO, logs.power(loss.logOfWeight(parity)), writer.add(partial[parity], parity))
    multiplyByCauchy(writer, points, loss.usedParity, syndrome, wanted, (shard, column) => {
      const factor = logs.power(0 - loss.logOfWeight(shard) - points.logOfGroup(shard))
      writer.store(shard, writer.multiplyAdd(partial[shard], factor, column))
    })
  }

  /**
   * For one group of data. One FFT of the weighted sources gives the lost shards of group 0, and if there is just one
   * more group, those of that too. Otherwise the parity is encoded from the data.
   */
  private byInterpolation(writer: TransformWriter, loss: Loss, wanted: readonly number[]): void {
    const { k, n, points } = this
    const { logs, groupSize } = points
    const toEncode = n - k > groupSize ? wanted.filter((shard) => shard >= k) : []
    const columns = range(n)
    const weighted = (shard: number): Column =>
      writer.multiplyAdd(ZERO, logs.power(loss.logOfWeight(shard) - points.logOfGroup(shard)), shard)
    const targets = toEncode.length > 0 ? loss.lostData : wanted
    multiplyByCauchy(writer, points, loss.sources, weighted, targets, (shard, column) => {
      const rebuilt = writer.multiplyAdd(ZERO, logs.power(0 - loss.logOfWeight(shard)), column)
      if (targets === wanted || wanted.includes(shard)) writer.store(shard, rebuilt)
      else columns[shard] = rebuilt
    })
    if (toEncode.length > 0) this.encode(writer, (shard) => columns[shard], toEncode)
  }

  private encode(writer: TransformWriter, read: (shard: number) => Column, wanted: readonly number[]): void {
    multiplyByCauchy(writer, this.points, this.data, read, wanted, (shard, column) => writer.store(shard, column))
  }
}
