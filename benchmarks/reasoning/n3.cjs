// Runs the reasoner of N3.js, and prints the closure: node n3.cjs DATA RULES
const { readFileSync, writeFileSync } = require("node:fs");
const { Parser, Reasoner, Store, Writer } = require("n3");

const read = (file, format) => new Store(new Parser({ format }).parse(readFileSync(file, "utf8")));

const store = read(process.argv[2], "N-Triples");
new Reasoner(store).reason(read(process.argv[3], "text/n3"));
writeFileSync(1, new Writer({ format: "N-Triples" }).quadsToString(store.getQuads()));
