graph [
  Network "Harbours &amp; islands [draft]"
  DateYear 2020
  node [ id "n0" label "Quay" Longitude 10.5 Latitude 54.25 Internal 1 ]
  node [ id "n1" label "Quay" Longitude 10.5 Latitude 54.25 ]
  node [ id "n2" label "None" hyperedge 1 ]
  node [ id "n3" label "Dock &amp; Ferry [old]" Longitude -3 Latitude 51 ]
  node [ id "n4" label "?" ]
  node [ id "n5" label "" ]
  node [ id "n6" label "None" ]
  edge [ source "n0" target "n1" LinkLabel "<10 Gbps" ]
  edge [ source "n1" target "n0" LinkLabel "spare" ]
  edge [ source "n1" target "n2" ]
  edge [ source "n2" target "n2" ]
  edge [ source "n2" target "n3" LinkSpeed "2.5" ]
  edge [ source "n4" target "n5" ]
]
