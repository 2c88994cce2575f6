Creator "a test"
graph [
  directed 1
  node [ id 0 label "Zürich" ]
  node [ id 1 label "S&#227;o Paulo" ]
  node [ id 2 label "K&ouml;ln" note "a [bracket" ]
  node [ id 3 label "Washington, DC" ]
  node [ id 4 label "Oslo" ]
  edge [ source 0 target 1 weight 1200.5 ]
  edge [ source 0 target 2 weight 2.25 ]
  edge [ source 2 target 3 weight 30 id "e2" ]
  edge [ source 1 target 4 weight 0 ]
  edge [ source 2 target 4 weight 1500 ]
]
