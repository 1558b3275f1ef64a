// An asc transform that reads a `// @inline` comment above a function as the decorator of that name. TypeScript allows
// no decorators on functions, so the real thing would shut the linter and the formatter out of assembly/.
import { Node, NodeKind } from 'assemblyscript'
import { Transform } from 'assemblyscript/transform'

export default class Inlining extends Transform {
  afterParse({ sources }) {
    for (const { statements, text } of sources.filter((source) => !source.isLibrary)) {
      let previousEnd = 0
      for (const statement of statements) {
        const { kind, range } = statement
        if (kind === NodeKind.FunctionDeclaration && /^\/\/ @inline$/m.test(text.slice(previousEnd, range.start))) {
          statement.decorators = [Node.createDecorator(Node.createIdentifierExpression('inline', range), null, range)]
        }
        previousEnd = range.end
      }
    }
  }

  // Kernels are specialised by inlining them with constant arguments. Unless those are folded in first, the optimiser
  // merges the copies back into one.
  afterCompile(module) {
    module.runPasses(['precompute-propagate', 'vacuum', 'precompute-propagate', 'vacuum'])
  }
}
