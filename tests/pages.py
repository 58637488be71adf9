"""Small documents in HTML and TEI."""

PAGE = (
    "<html><head><title>Rain &amp; wind</title><style>p{}</style></head><body><h1>Rain</h1>\n"
    "<p>It &ldquo;fell&rdquo;<br>all <i>day</i>. We left.</p>"
)
NOVEL = """\
<?xml version="1.0" encoding="UTF-8"?>
<TEI xmlns="http://www.tei-c.org/ns/1.0">
 <teiHeader><fileDesc>
  <titleStmt><title>Rain &amp; <hi>Owls</hi></title><author>Anonymous</author></titleStmt>
  <publicationStmt><p>Not for sale.</p><date>2020</date></publicationStmt>
  <sourceDesc><bibl><date when="1887">the eighties</date></bibl></sourceDesc>
 </fileDesc></teiHeader>
 <text><body><div type="chapter">
  <head>Chapter <hi>One</hi></head>
  <p>Zo&#235; 🦉 saw<note>A note.</note> the com
  <lb break="no"/>mittee &amp; <pb n="2"/><fw>2 RAIN</fw>left

     at <del>noon</del><add>dawn</add>.
     It was <choice><sic>there</sic><corr>their</corr></choice> wet season.</p>
  <lg><l>The rain came down</l><l>and would not stop.</l></lg>
 </div></body></text>
</TEI>
"""
