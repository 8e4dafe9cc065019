// java -cp JENA Arq.java LINKS   See rivals.py.
import java.io.*;
import java.nio.charset.StandardCharsets;
import org.apache.jena.query.*;
import org.apache.jena.riot.*;

class Arq {
  public static void main(String[] arguments) throws IOException {
    var links = RDFDataMgr.loadModel(arguments[0]);
    var lines = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = lines.readLine()) != null; ) {
      var answer = new ByteArrayOutputStream();
      try (var execution = QueryExecutionFactory.create(line, links)) {
        if (execution.getQuery().isConstructType()) RDFDataMgr.write(answer, execution.execConstruct(), Lang.NT);
        else ResultSetFormatter.outputAsXML(answer, execution.execSelect());
      }
      System.out.println(answer.size());
      answer.writeTo(System.out);
      System.out.flush();
    }
  }
}
