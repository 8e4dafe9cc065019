// node comunica.cjs ENDPOINT...   See rivals.py.
const { createInterface } = require("node:readline");
const { QueryEngine } = require("@comunica/query-sparql");

(async () => {
  const engine = new QueryEngine();
  const sources = process.argv.slice(2).map((value) => ({ type: "sparql", value }));
  for await (const query of createInterface({ input: process.stdin })) {
    const result = await engine.query(query, { sources });
    const format = result.resultType === "quads" ? "application/n-triples" : "application/sparql-results+xml";
    let text = "";
    for await (const piece of (await engine.resultToString(result, format)).data) text += piece;
    process.stdout.write(`${Buffer.byteLength(text)}\n${text}`);
  }
})();
