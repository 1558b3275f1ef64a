// Values of any realm as text, with nothing secret.

/** Such as 'URL' or 'Error'. Unlike `instanceof`, it holds across realms and needs no global. */
export const classOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1)

/** Cuts the query and the password out of what is or was meant to be a URL, even one that does not parse. */
export const withoutSecrets = (text: string): string =>
  text.replace(/(:[/\\][^?]*)\?.*|\?[^/]*=.*/s, '$1').replace(/(:\/\/?)[^/]*@/, '$1')
