<?xml version="1.0" encoding="utf-8"?>
<!-- How the library linked its books: a like title, and the same year where it has a record of one. -->
<Silk>
  <Prefixes>
    <Prefix id="owl" namespace="http://www.w3.org/2002/07/owl#"/>
    <Prefix id="dct" namespace="http://purl.org/dc/terms/"/>
    <Prefix id="schema" namespace="http://schema.org/"/>
    <Prefix id="lib" namespace="http://library.example/terms#"/>
    <Prefix id="shop" namespace="http://bookshop.example/terms#"/>
  </Prefixes>
  <DataSources>
    <DataSource id="library" type="file">
      <Param name="file" value="../examples/library/library.ttl"/>
      <Param name="format" value="TURTLE"/>
    </DataSource>
    <DataSource id="bookshop" type="sparqlEndpoint">
      <Param name="endpointURI" value="http://bookshop.example/sparql"/>
    </DataSource>
  </DataSources>
  <Interlinks>
    <Interlink id="books">
      <LinkType>owl:sameAs</LinkType>
      <SourceDataset dataSource="library" var="a">
        <RestrictTo>?a a lib:Book .</RestrictTo>
      </SourceDataset>
      <TargetDataset dataSource="bookshop" var="b">
        <RestrictTo>?b a schema:Book .</RestrictTo>
      </TargetDataset>
      <LinkageRule>
        <Aggregate type="min">
          <Compare metric="levenshteinDistance" threshold="1" required="true">
            <TransformInput function="lowerCase"><Input path="?a/dct:title"/></TransformInput>
            <TransformInput function="lowerCase"><Input path="?b/schema:name"/></TransformInput>
          </Compare>
          <Compare metric="equality" required="false">
            <Input path="?a/lib:published"/>
            <Input path="?b/shop:firstPublished"/>
          </Compare>
        </Aggregate>
      </LinkageRule>
    </Interlink>
  </Interlinks>
</Silk>
