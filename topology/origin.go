package topology

// WeightOrigin says what a link's weight was worked out from.
type WeightOrigin struct {
	Source WeightSource
	// Detail is the figure behind the weight, in words: "htb 10 Mb/s". It may be empty.
	Detail string
}

// WeightSource is who or what gave a link its weight. The API shows it as it is.
type WeightSource string
