// The walk through a tree, be it of inputs or of shards.

/** Yields each node before its children, which are asked for only once the consumer is done with the node. */
export async function* walk<Node>(
  nodes: Iterable<Node> | AsyncIterable<Node>,
  childrenOf: (node: Node) => Iterable<Node> | AsyncIterable<Node> | undefined,
): AsyncGenerator<Node> {
  for await (const node of nodes) {
    yield node
    const children = childrenOf(node)
    if (children) yield* walk(children, childrenOf)
  }
}
